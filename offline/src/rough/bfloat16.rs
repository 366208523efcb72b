//! Matrix products of factors rounded to bfloat16, which some processors do twice as fast.
//!
//! Eight bits are plenty for training and for a speech model.

use std::arch::x86_64::{__m512, _mm512_add_ps, _mm512_dpbf16_ps, _mm512_set1_epi32};

use pulp::cast;
use tactus_engine::math::{ARCH, Matrix, chunkwise, to_bfloat16};

/// Pairs of terms, and rows, taken at a time, so that both factors stay in cache.
const BLOCK: usize = 96;
const LANES: usize = 16;

/// A block of the left-hand factor, laid out as that is.
type Left = [[u32; BLOCK]; BLOCK];

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Pairs([u32; LANES]);

/// As [`tactus_engine::math::multiply_add`]. Returns `false`, with nothing done, if the processor lacks the instructions.
pub fn try_multiply_add(
    out: &mut [f32],
    stride: usize,
    left: Matrix,
    right: Matrix,
    size: [usize; 3],
) -> bool {
    let able = matches!(*ARCH, pulp::Arch::V4(_)) && is_x86_feature_detected!("avx512bf16");
    if able {
        // SAFETY: the features that `product` is compiled for were just detected.
        #[expect(unsafe_code, reason = "no safe wrapper has these instructions")]
        unsafe {
            product(out, stride, left, right, size);
        }
    }
    able
}

#[target_feature(enable = "avx512bf16,avx512f")]
fn product(out: &mut [f32], stride: usize, left: Matrix, right: Matrix, [rows, depth, columns]: [usize; 3]) {
    let vectors = columns / LANES;
    let mut rights = vec![Pairs([0; LANES]); vectors * depth.div_ceil(2).min(BLOCK)];
    let mut lefts: Left = [[0; BLOCK]; BLOCK];
    for start in (0..depth).step_by(2 * BLOCK) {
        // Each term of the block's first half is paired with one of its second, so packing needs no shuffles.
        let terms = (2 * BLOCK).min(depth - start);
        let pairs = terms.div_ceil(2);
        let partner = |pair: usize| (pair + pairs < terms).then_some(start + pair + pairs);
        for (pair, packed) in rights.chunks_exact_mut(vectors).take(pairs).enumerate() {
            for (vector, packed) in packed.iter_mut().enumerate() {
                let line = |term| right.line(term, vector * LANES, LANES);
                pack(&mut packed.0, line(start + pair), partner(pair).map_or(&[], line));
            }
        }
        for first in (0..rows).step_by(BLOCK) {
            let count = BLOCK.min(rows - first);
            for (index, packed) in
                lefts.iter_mut().take(if left.transposed { pairs } else { count }).enumerate()
            {
                if left.transposed {
                    let line = |term| left.line(term, first, count);
                    pack(packed, line(start + index), partner(index).map_or(&[], line));
                } else {
                    let (low, high) = left.line(first + index, start, terms).split_at(pairs);
                    pack(packed, low, high);
                }
            }
            let rights = &rights[..pairs * vectors];
            let block = Block { lefts: &lefts, rights, vectors, rows: count, stride };
            if left.transposed {
                block.add::<true>(&mut out[first * stride..]);
            } else {
                block.add::<false>(&mut out[first * stride..]);
            }
        }
    }
}

/// Rounds `low` and `high` into the halves of `out`. Where `high` runs out, it is 0.
#[inline(always)]
fn pack(out: &mut [u32], low: &[f32], high: &[f32]) {
    let rounded = |value: f32| u32::from(to_bfloat16(value));
    let wholes = out.as_chunks_mut::<LANES>().0.iter_mut().zip(low.as_chunks::<LANES>().0);
    for ((out, &low), &high) in chunkwise(wholes.zip(high.as_chunks::<LANES>().0)) {
        for lane in 0..LANES {
            out[lane] = rounded(low[lane]) | rounded(high[lane]) << 16;
        }
    }
    for index in high.len() / LANES * LANES..low.len() {
        out[index] = rounded(low[index]) | high.get(index).map_or(0, |&high| rounded(high) << 16);
    }
}

struct Block<'a> {
    lefts: &'a Left,
    /// `vectors` for each pair of terms.
    rights: &'a [Pairs],
    vectors: usize,
    rows: usize,
    stride: usize,
}

impl Block<'_> {
    #[target_feature(enable = "avx512bf16,avx512f")]
    fn add<const TRANSPOSED: bool>(&self, out: &mut [f32]) {
        let mut vector = 0;
        while vector < self.vectors {
            vector += match self.vectors - vector {
                3 | 6 => self.strip::<TRANSPOSED, 8, 3>(out, vector),
                4.. => self.strip::<TRANSPOSED, 6, 4>(out, vector),
                2 => self.strip::<TRANSPOSED, 8, 2>(out, vector),
                _ => self.strip::<TRANSPOSED, 8, 1>(out, vector),
            };
        }
    }

    /// Works down all rows for `VECTORS` vectors of columns, and returns that number.
    #[target_feature(enable = "avx512bf16,avx512f")]
    #[expect(clippy::needless_range_loop, reason = "constant ranges unroll into registers")]
    fn strip<const TRANSPOSED: bool, const ROWS: usize, const VECTORS: usize>(
        &self,
        out: &mut [f32],
        vector: usize,
    ) -> usize {
        let pairs = (self.rights.len() / self.vectors).min(BLOCK);
        for tile in 0..self.rows.div_ceil(ROWS).min(BLOCK / ROWS) {
            let mut sums = [[cast::<_, __m512>([0.0_f32; LANES]); VECTORS]; ROWS];
            for pair in 0..pairs {
                let rights = &self.rights[pair * self.vectors + vector..][..VECTORS];
                for r in 0..ROWS {
                    let row = tile * ROWS + r;
                    let left = if TRANSPOSED { self.lefts[pair][row] } else { self.lefts[row][pair] };
                    let left = cast(_mm512_set1_epi32(left as i32));
                    for v in 0..VECTORS {
                        sums[r][v] = _mm512_dpbf16_ps(sums[r][v], left, cast(rights[v].0));
                    }
                }
            }
            for r in 0..ROWS {
                let row = tile * ROWS + r;
                if row < self.rows {
                    let out = out[row * self.stride + vector * LANES..][..VECTORS * LANES].as_chunks_mut().0;
                    for v in 0..VECTORS {
                        let held: [f32; LANES] = out[v];
                        out[v] = cast(_mm512_add_ps(cast(held), sums[r][v]));
                    }
                }
            }
        }
        VECTORS
    }
}
