//! Sums and maxima of short rows, in explicit vectors. The compiler turns the same loops over plain arrays into
//! scalar code.
//!
//! The length of a row to be summed is a multiple of [`COLUMN_MULTIPLE`].

use pulp::{Simd, WithSimd};

use super::{ARCH, COLUMN_MULTIPLE};

/// Adds `gain` times `row` to `sums`.
#[inline(always)]
pub(crate) fn accumulate<S: Simd, const N: usize>(simd: S, sums: &mut [f32; N], row: &[f32; N], gain: f32) {
    const { assert!(N.is_multiple_of(COLUMN_MULTIPLE)) };
    let gain = simd.splat_f32s(gain);
    for (sum, &vector) in S::as_mut_simd_f32s(sums).0.iter_mut().zip(S::as_simd_f32s(row).0) {
        *sum = simd.mul_add_e_f32s(gain, vector, *sum);
    }
}

/// The sum of rows, each times its weight.
#[inline]
pub(crate) fn weighted_sum<'a, const N: usize>(terms: impl Iterator<Item = (f32, &'a [f32; N])>) -> [f32; N] {
    struct Sum<I>(I);

    impl<'a, const N: usize, I: Iterator<Item = (f32, &'a [f32; N])>> WithSimd for Sum<I> {
        type Output = [f32; N];

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
            let mut sums = [0.0; N];
            for (weight, row) in self.0 {
                accumulate(simd, &mut sums, row, weight);
            }
            sums
        }
    }
    ARCH.dispatch(Sum(terms))
}

/// The sum of each row. [`sum`](super::sum) would spend most of its time adding up its lanes.
pub fn row_sums<const ROWS: usize, const COLUMNS: usize>(rows: &[[f32; COLUMNS]; ROWS]) -> [f32; ROWS] {
    struct Sums<'a, const ROWS: usize, const COLUMNS: usize>(&'a [[f32; COLUMNS]; ROWS]);

    impl<const ROWS: usize, const COLUMNS: usize> WithSimd for Sums<'_, ROWS, COLUMNS> {
        type Output = [f32; ROWS];

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
            let mut sums = [0.0; ROWS];
            for (sum, row) in sums.iter_mut().zip(self.0) {
                let vectors = S::as_simd_f32s(row).0;
                let mut lanes = vectors[0];
                for &vector in &vectors[1..] {
                    lanes = simd.add_f32s(lanes, vector);
                }
                *sum = simd.reduce_sum_f32s(lanes);
            }
            sums
        }
    }
    const { assert!(COLUMNS.is_multiple_of(COLUMN_MULTIPLE)) };
    ARCH.dispatch(Sums(rows))
}

/// The greatest value of a row that holds no NaN.
#[inline]
pub(crate) fn max(row: &[f32]) -> f32 {
    struct Max<'a>(&'a [f32]);

    impl WithSimd for Max<'_> {
        type Output = f32;

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> f32 {
            let ((vectors, rest), mut lanes) = (S::as_simd_f32s(self.0), simd.splat_f32s(f32::NEG_INFINITY));
            for &vector in vectors {
                lanes = simd.max_f32s(lanes, vector);
            }
            rest.iter().copied().fold(simd.reduce_max_f32s(lanes), f32::max)
        }
    }
    ARCH.dispatch(Max(row))
}

/// The last place of that value.
pub(crate) fn argmax(row: &[f32]) -> usize {
    let most = max(row);
    row.iter().rposition(|&value| value == most).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_match_their_definitions() {
        let rows: [[f32; 48]; 2] = [1.0, 10.0].map(|scale| std::array::from_fn(|at| scale * at as f32));
        assert_eq!(row_sums(&rows), [1128.0, 11_280.0]);
        let mixed = weighted_sum([2.0, -0.5].into_iter().zip(&rows));
        assert_eq!(mixed, std::array::from_fn(|at| -3.0 * at as f32));
    }

    #[test]
    fn the_greatest_value_is_found_in_any_lane() {
        for place in 0..48 {
            let row: [f32; 48] = std::array::from_fn(|at| -1.0 - at.abs_diff(place) as f32);
            assert_eq!((max(&row), argmax(&row)), (-1.0, place));
            assert_eq!((max(&row[..=place]), argmax(&row[..=place])), (-1.0, place));
        }
    }
}
