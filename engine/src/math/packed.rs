//! A layer whose weights are rounded once to 16-bit integers, for inference with AVX2.
//!
//! That halves the memory that each step reads, and doubles the products in an instruction. Each row of input and
//! each column of weights is scaled to one Euclidean length, so by the Cauchy-Schwarz inequality no sum overflows.
//! Integer sums are exact, so a row gives the same bits whether it comes alone or among many.

use std::arch::x86_64::{
    __m256, __m256i, __m512i, _MM_HINT_T1, _mm_prefetch, _mm256_add_epi32, _mm256_cvtepi32_ps,
    _mm256_fmadd_ps, _mm256_madd_epi16, _mm256_mul_ps, _mm256_set1_epi32, _mm256_set1_ps,
    _mm256_setzero_si256, _mm512_dpwssd_epi32, _mm512_set1_epi32, _mm512_setzero_si512,
};

use pulp::{Arch, cast};

use super::{ARCH, COLUMN_MULTIPLE as STRIP, ROUNDER, chunkwise, sum};

/// The length of a scaled row or column. No one of its terms can then overflow either.
const LENGTH: f32 = 32_000.0;
/// Rows taken at a time, so that they stay in the first-level cache.
const BATCH: usize = 12;
/// The room for a rounded row. Being constant, it lets one register address all the rows of a tile. It is no power
/// of two, so that they fall in different sets of the cache.
const MAX_DEPTH: usize = 1056;
/// How far ahead the weights are fetched, in cache lines: one page.
const PREFETCH_LINES: usize = 64;

type Row = [i16; MAX_DEPTH];
/// A row's sum for each column of a strip.
type Sums = [__m256i; 2];

/// Two neighbouring terms of each column of a strip.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Pairs([[i16; 2]; STRIP]);

pub struct PackedLayer {
    depth: usize,
    /// Strip after strip, so that one row of input reads them in order.
    pairs: Vec<Pairs>,
    /// For each column, the value of one unit.
    units: Vec<f32>,
    bias: Vec<f32>,
    has_vnni: bool,
}

impl PackedLayer {
    /// `matrix` has a column for each of `bias`. It gives `None` where floats have to do.
    pub fn new(matrix: &[f32], bias: &[f32]) -> Option<Self> {
        let (columns, depth) = (bias.len(), matrix.len() / bias.len());
        let is_able = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
        if !is_able || depth > MAX_DEPTH || !depth.is_multiple_of(STRIP) || !columns.is_multiple_of(STRIP) {
            return None;
        }
        let mut squares = vec![0.0; columns];
        for row in matrix.chunks_exact(columns) {
            squares.iter_mut().zip(row).for_each(|(total, weight)| *total += weight * weight);
        }
        let scales: Vec<f32> = squares.into_iter().map(scale).collect();
        let mut pairs = vec![Pairs([[0; 2]; STRIP]); columns / STRIP * depth / 2];
        for (index, Pairs(strip)) in pairs.iter_mut().enumerate() {
            let (first, term) = (index / (depth / 2) * STRIP, index % (depth / 2) * 2);
            for (column, pair) in (first..).zip(strip) {
                *pair =
                    [term, term + 1].map(|term| rounded(matrix[term * columns + column] * scales[column]));
            }
        }
        let units = scales.into_iter().map(f32::recip).collect();
        let has_vnni = matches!(*ARCH, Arch::V4(_)) && is_x86_feature_detected!("avx512vnni");
        Some(Self { depth, pairs, units, bias: bias.to_vec(), has_vnni })
    }

    /// Fills each row of `out` from the same row of all `sources`, side by side.
    pub fn apply(&self, sources: &[&[f32]], scratch: &mut Vec<i16>, out: &mut [f32]) {
        scratch.resize(BATCH * MAX_DEPTH, 0);
        // SAFETY: `new` detected the features that this is compiled for.
        #[expect(unsafe_code, reason = "the intrinsics need their features enabled")]
        unsafe {
            self.apply_with_avx2(sources, scratch.as_chunks_mut().0, out);
        }
    }

    #[target_feature(enable = "avx2,fma")]
    fn apply_with_avx2(&self, sources: &[&[f32]], scratch: &mut [Row], out: &mut [f32]) {
        let (columns, width) = (self.bias.len(), self.depth / sources.len());
        for (batch, out) in out.chunks_mut(BATCH * columns).enumerate() {
            let (rows, mut units) = (&mut scratch[..out.len() / columns], [0.0; BATCH]);
            for (index, (row, unit)) in rows.iter_mut().zip(&mut units).enumerate() {
                let start = (batch * BATCH + index) * width;
                *unit = round_row(sources.iter().map(|source| &source[start..][..width]), row);
            }
            for (strip, column) in self.pairs.chunks_exact(self.depth / 2).zip((0..).step_by(STRIP)) {
                let mut done = 0;
                while done < rows.len() {
                    let (rows, units, out) = (&rows[done..], &units[done..], &mut out[done * columns..]);
                    done += match rows.len() {
                        BATCH if self.has_vnni => {
                            // SAFETY: `new` detected the features that this is compiled for.
                            #[expect(unsafe_code, reason = "the intrinsics need their features enabled")]
                            let sums = unsafe { vnni_products(rows, strip) };
                            self.store(sums, units, column, out)
                        }
                        6.. => self.store(products::<6>(rows, strip), units, column, out),
                        2.. => self.store(products::<2>(rows, strip), units, column, out),
                        _ => self.store(products::<1>(rows, strip), units, column, out),
                    };
                }
            }
        }
    }

    /// Writes one strip of the first `ROWS` rows, and returns that count.
    #[inline]
    #[target_feature(enable = "avx2,fma")]
    fn store<const ROWS: usize>(
        &self,
        sums: [Sums; ROWS],
        units: &[f32],
        column: usize,
        out: &mut [f32],
    ) -> usize {
        let strip = |values: &[f32]| -> [__m256; 2] { cast(values[column..].as_chunks::<STRIP>().0[0]) };
        let (column_units, bias) = (strip(&self.units), strip(&self.bias));
        for row in 0..ROWS {
            let out = out[row * self.bias.len() + column..][..STRIP].as_chunks_mut::<8>().0;
            for half in 0..2 {
                let unit = _mm256_mul_ps(_mm256_set1_ps(units[row]), column_units[half]);
                out[half] = cast(_mm256_fmadd_ps(_mm256_cvtepi32_ps(sums[row][half]), unit, bias[half]));
            }
        }
        ROWS
    }
}

/// The products of the first `ROWS` rows with a strip.
#[inline]
#[target_feature(enable = "avx2,fma")]
fn products<const ROWS: usize>(rows: &[Row], strip: &[Pairs]) -> [Sums; ROWS] {
    let (rows, mut sums) = (&rows[..ROWS], [[_mm256_setzero_si256(); 2]; ROWS]);
    for (pair, weights) in (0..MAX_DEPTH / 2).zip(strip) {
        // On stage the weights have left the cache, and the processor's own prefetcher stops at each page.
        _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(weights).wrapping_add(PREFETCH_LINES).cast());
        let weights: [__m256i; 2] = cast(weights.0);
        for row in 0..ROWS {
            let input = _mm256_set1_epi32(cast(rows[row].as_chunks::<2>().0[pair]));
            for half in 0..2 {
                sums[row][half] = _mm256_add_epi32(sums[row][half], _mm256_madd_epi16(input, weights[half]));
            }
        }
    }
    sums
}

/// The same for a whole batch, in a quarter of the instructions.
#[target_feature(enable = "avx512f,avx512vnni")]
fn vnni_products(rows: &[Row], strip: &[Pairs]) -> [Sums; BATCH] {
    let (rows, mut sums) = (&rows[..BATCH], [_mm512_setzero_si512(); BATCH]);
    for (pair, weights) in (0..MAX_DEPTH / 2).zip(strip) {
        let weights: __m512i = cast(weights.0);
        for row in 0..BATCH {
            let input = _mm512_set1_epi32(cast(rows[row].as_chunks::<2>().0[pair]));
            sums[row] = _mm512_dpwssd_epi32(sums[row], input, weights);
        }
    }
    cast(sums)
}

/// Rounds the `pieces` of a row into `out`, and returns the value of one unit.
#[inline]
#[target_feature(enable = "avx2,fma")]
fn round_row<'a>(pieces: impl Iterator<Item = &'a [f32]> + Clone, out: &mut [i16]) -> f32 {
    let mut squares = [_mm256_set1_ps(0.0); 2];
    for piece in pieces.clone() {
        for &values in piece.as_chunks::<STRIP>().0 {
            let halves: [__m256; 2] = cast(values);
            for half in 0..2 {
                squares[half] = _mm256_fmadd_ps(halves[half], halves[half], squares[half]);
            }
        }
    }
    let squares: [f32; STRIP] = cast(squares);
    let (scale, mut out) = (scale(sum(&squares)), out.as_chunks_mut::<STRIP>().0.iter_mut());
    for piece in pieces {
        for (&values, out) in chunkwise(piece.as_chunks::<STRIP>().0.iter().zip(&mut out)) {
            for lane in 0..STRIP {
                out[lane] = rounded(values[lane] * scale);
            }
        }
    }
    scale.recip()
}

/// What brings a vector with this sum of squares to [`LENGTH`].
#[inline(always)]
fn scale(squares: f32) -> f32 {
    LENGTH / (squares + 1e-20).sqrt()
}

#[inline(always)]
fn rounded(value: f32) -> i16 {
    (value + ROUNDER).to_bits() as i16
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_match_the_definition_whatever_the_batch() {
        let (rows, width, columns) = (23, 48, 32);
        let values = |count: usize, seed: usize| -> Vec<f32> {
            (0..count).map(|index| ((index * 7 + seed) as f32).sin()).collect()
        };
        let (mut one, mut other) = (values(rows * width, 1), values(rows * width, 2));
        let (mut matrix, bias) = (values(2 * width * columns, 3), values(columns, 4));
        // The extremes: all of a row's length in one term; a row in line with a column; and silence.
        one[..width].fill(0.0);
        other[..width].fill(0.0);
        one[5] = 3.0;
        one[width..2 * width].fill(1.0);
        other[width..2 * width].fill(1.0);
        matrix.iter_mut().step_by(columns).for_each(|weight| *weight = 1.0);
        one[2 * width..3 * width].fill(0.0);
        other[2 * width..3 * width].fill(0.0);

        let Some(layer) = PackedLayer::new(&matrix, &bias) else {
            return assert!(!is_x86_feature_detected!("avx2") || !is_x86_feature_detected!("fma"));
        };
        let mut out = vec![0.0; rows * columns];
        layer.apply(&[&one, &other], &mut Vec::new(), &mut out);
        for (row, got) in out.chunks(columns).enumerate() {
            let (one, other, mut alone) = (&one[row * width..], &other[row * width..], vec![0.0; columns]);
            layer.apply(&[one, other], &mut Vec::new(), &mut alone);
            assert_eq!(got, alone);
            for (column, got) in got.iter().enumerate() {
                let terms =
                    one[..width].iter().chain(&other[..width]).zip(matrix[column..].iter().step_by(columns));
                let exact = bias[column] + terms.map(|(input, weight)| input * weight).sum::<f32>();
                assert!((got - exact).abs() < 0.005, "row {row}, column {column}: {got} for {exact}");
            }
        }
    }
}
