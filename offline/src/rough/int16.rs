//! Matrix products of factors rounded to 16-bit integers, which AVX2 does twice as fast.
//!
//! Each row of the left-hand factor and each column of the right has its own scale, within each block of terms.
//! That leaves twelve bits: plenty for training and for a speech model.

use std::arch::x86_64::{
    __m256i, _mm256_add_epi32, _mm256_cvtepi32_ps, _mm256_fmadd_ps, _mm256_madd_epi16, _mm256_mul_ps,
    _mm256_set1_epi32, _mm256_set1_ps, _mm256_setzero_si256,
};

use pulp::cast;
use tactus_engine::math::{Matrix, ROUNDER, chunkwise};

/// Pairs of terms, and rows, taken at a time, so that both factors stay in cache.
const BLOCK: usize = 96;
/// With fewer rows, terms or columns, packing costs more than it saves.
const SMALLEST: usize = 64;
const LANES: usize = 8;
/// Columns of a strip, and rows of a tile: their sums fill the registers.
const STRIP: usize = 2 * LANES;
const TILE: usize = 4;
/// The largest integer, such that a block's sum of products fits in 32 bits.
const FULL_SCALE: f32 = 3_300.0;

/// A block of the left-hand factor, laid out as that is.
type Left = [[u32; BLOCK]; BLOCK];

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Strip {
    pairs: [[u32; STRIP]; BLOCK],
    units: [f32; STRIP],
}

/// As [`tactus_engine::math::multiply_add`]. Returns `false`, with nothing done, if this would be no faster.
pub fn try_multiply_add(
    out: &mut [f32],
    stride: usize,
    left: Matrix,
    right: Matrix,
    size: [usize; 3],
) -> bool {
    let is_worth_packing = size.iter().all(|&length| length >= SMALLEST);
    let able = is_worth_packing && is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
    if able {
        // SAFETY: the features that `product` is compiled for were just detected.
        #[expect(unsafe_code, reason = "the intrinsics need their features enabled")]
        unsafe {
            product(out, stride, left, right, size);
        }
    }
    able
}

#[target_feature(enable = "avx2,fma")]
fn product(out: &mut [f32], stride: usize, left: Matrix, right: Matrix, [rows, depth, columns]: [usize; 3]) {
    let mut strips = vec![Strip { pairs: [[0; STRIP]; BLOCK], units: [0.0; STRIP] }; columns / STRIP];
    let (mut lefts, mut units): (Left, _) = ([[0; BLOCK]; BLOCK], [0.0; BLOCK]);
    for start in (0..depth).step_by(2 * BLOCK) {
        // Each term of the block's first half is paired with one of its second, so packing needs no shuffles.
        let terms = (2 * BLOCK).min(depth - start);
        let pairs = terms.div_ceil(2);
        for (index, strip) in strips.iter_mut().enumerate() {
            strip.units =
                pack_columns(right, [start, terms], index * STRIP, |pair, packed| strip.pairs[pair] = packed);
        }
        for first in (0..rows).step_by(BLOCK) {
            let count = BLOCK.min(rows - first);
            if left.transposed {
                for at in (0..count / STRIP * STRIP).step_by(STRIP) {
                    let store = |pair: usize, packed: [u32; STRIP]| {
                        lefts[pair][at..at + STRIP].copy_from_slice(&packed)
                    };
                    units[at..at + STRIP].copy_from_slice(&pack_columns(
                        left,
                        [start, terms],
                        first + at,
                        store,
                    ));
                }
                for at in count / STRIP * STRIP..count {
                    [units[at]] = pack_columns(left, [start, terms], first + at, |pair, [packed]| {
                        lefts[pair][at] = packed
                    });
                }
            } else {
                for row in 0..count {
                    units[row] = pack_row(left.line(first + row, start, terms), &mut lefts[row]);
                }
            }
            for (index, strip) in strips.iter().enumerate() {
                let out = &mut out[first * stride + index * STRIP..];
                if left.transposed {
                    add_strip::<true>(out, stride, (&lefts, &units[..count]), strip, pairs);
                } else {
                    add_strip::<false>(out, stride, (&lefts, &units[..count]), strip, pairs);
                }
            }
        }
    }
}

#[inline(always)]
fn larger(most: f32, value: f32) -> f32 {
    if value.abs() > most { value.abs() } else { most }
}

/// Two values times `scale`, as the halves of a word.
#[inline(always)]
fn pair(low: f32, high: f32, scale: f32) -> u32 {
    let rounded = |value: f32| (value * scale + ROUNDER).to_bits();
    rounded(low) & 0xffff | rounded(high) << 16
}

/// Packs `WIDTH` stored columns from `column` on, and returns the value of one unit in each.
#[inline(always)]
fn pack_columns<const WIDTH: usize>(
    matrix: Matrix,
    [start, terms]: [usize; 2],
    column: usize,
    mut store: impl FnMut(usize, [u32; WIDTH]),
) -> [f32; WIDTH] {
    let line = |term: usize| matrix.line(start + term, column, WIDTH).as_chunks::<WIDTH>().0[0];
    let mut most = [1e-30; WIDTH];
    for term in chunkwise(0..terms) {
        let values = line(term);
        for lane in 0..WIDTH {
            most[lane] = larger(most[lane], values[lane]);
        }
    }
    let (mut scales, pairs) = (most, terms.div_ceil(2));
    for lane in 0..WIDTH {
        (scales[lane], most[lane]) = (FULL_SCALE / most[lane], most[lane] / FULL_SCALE);
    }
    for index in chunkwise(0..pairs) {
        let (low, high) =
            (line(index), if index + pairs < terms { line(index + pairs) } else { [0.0; WIDTH] });
        let mut packed = [0; WIDTH];
        for lane in 0..WIDTH {
            packed[lane] = pair(low[lane], high[lane], scales[lane]);
        }
        store(index, packed);
    }
    most
}

/// Packs a row's terms, and returns the value of one unit.
#[inline(always)]
fn pack_row(terms: &[f32], out: &mut [u32; BLOCK]) -> f32 {
    // The magnitudes of floats are ordered as their bits are, and a maximum of integers vectorises.
    let most = f32::from_bits(terms.iter().fold(0, |most, term| most.max(term.abs().to_bits()))).max(1e-30);
    let ((low, high), scale) = (terms.split_at(terms.len().div_ceil(2)), FULL_SCALE / most);
    let wholes = out.as_chunks_mut::<LANES>().0.iter_mut().zip(low.as_chunks::<LANES>().0);
    for ((out, &low), &high) in chunkwise(wholes.zip(high.as_chunks::<LANES>().0)) {
        for lane in 0..LANES {
            out[lane] = pair(low[lane], high[lane], scale);
        }
    }
    for index in high.len() / LANES * LANES..low.len() {
        out[index] = pair(low[index], high.get(index).copied().unwrap_or(0.0), scale);
    }
    most / FULL_SCALE
}

#[target_feature(enable = "avx2,fma")]
#[expect(clippy::needless_range_loop, reason = "constant ranges unroll into registers")]
fn add_strip<const TRANSPOSED: bool>(
    out: &mut [f32],
    stride: usize,
    (lefts, units): (&Left, &[f32]),
    strip: &Strip,
    pairs: usize,
) {
    let column_units: [[f32; LANES]; 2] = cast(strip.units);
    for tile in 0..units.len().div_ceil(TILE).min(BLOCK / TILE) {
        let mut sums = [[_mm256_setzero_si256(); 2]; TILE];
        for pair in 0..pairs.min(BLOCK) {
            let rights: [__m256i; 2] = cast(strip.pairs[pair]);
            for r in 0..TILE {
                let row = tile * TILE + r;
                let left =
                    _mm256_set1_epi32(if TRANSPOSED { lefts[pair][row] } else { lefts[row][pair] } as i32);
                for v in 0..2 {
                    sums[r][v] = _mm256_add_epi32(sums[r][v], _mm256_madd_epi16(left, rights[v]));
                }
            }
        }
        for r in 0..TILE {
            let Some(&unit) = units.get(tile * TILE + r) else { break };
            let out = out[(tile * TILE + r) * stride..][..STRIP].as_chunks_mut::<LANES>().0;
            for v in 0..2 {
                let unit = _mm256_mul_ps(_mm256_set1_ps(unit), cast(column_units[v]));
                out[v] = cast(_mm256_fmadd_ps(_mm256_cvtepi32_ps(sums[r][v]), unit, cast(out[v])));
            }
        }
    }
}
