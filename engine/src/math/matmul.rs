//! Matrix products for small layers.
//!
//! General-purpose libraries choose their order of summation by the matrix's size. Here every sum runs in
//! one order, so a frame gives the same bits whether it arrives alone or among a thousand.

use pulp::{Simd, WithSimd};

/// Results and right-hand factors have a multiple of this many columns: a whole number of any vector.
pub const COLUMN_MULTIPLE: usize = 16;

/// How many terms of each sum are taken at a time, so that the right-hand factor stays in cache.
const DEPTH_BLOCK: usize = 128;
/// With fewer rows, packing the right-hand factor costs more than it saves.
const PACKED_FROM_ROWS: usize = 16;

/// A view of a matrix whose rows start `stride` values apart.
#[derive(Clone, Copy)]
pub struct Matrix<'a> {
    values: &'a [f32],
    stride: usize,
    pub transposed: bool,
}

impl<'a> Matrix<'a> {
    pub fn new(values: &'a [f32], stride: usize) -> Self {
        Self { values, stride, transposed: false }
    }

    /// The same values read column by column. Only a left-hand factor may be transposed.
    pub fn transposed(self) -> Self {
        Self { transposed: !self.transposed, ..self }
    }

    /// `count` values of a stored row, from `start` on.
    #[inline(always)]
    pub fn line(self, row: usize, start: usize, count: usize) -> &'a [f32] {
        &self.values[row * self.stride + start..][..count]
    }
}

/// A way to multiply matrices. Training brings a rougher and faster one.
#[derive(Clone, Copy, Debug)]
pub struct Precision(pub fn(&mut [f32], usize, Matrix, Matrix, [usize; 3]));

impl Precision {
    pub const FULL: Self = Self(multiply_add);

    /// As [`multiply_add`].
    pub fn multiply_add(self, out: &mut [f32], stride: usize, left: Matrix, right: Matrix, size: [usize; 3]) {
        self.0(out, stride, left, right, size);
    }
}

impl Default for Precision {
    fn default() -> Self {
        Self::FULL
    }
}

/// Adds `left` (rows × depth) times `right` (depth × columns) to `out`, whose rows are `stride` apart.
pub fn multiply_add(out: &mut [f32], stride: usize, left: Matrix, right: Matrix, size: [usize; 3]) {
    let [rows, depth, columns] = size;
    assert!(columns.is_multiple_of(COLUMN_MULTIPLE) && !right.transposed);
    super::ARCH.dispatch(Product { out, stride, left, right, rows, depth, columns });
}

struct Product<'a> {
    out: &'a mut [f32],
    stride: usize,
    left: Matrix<'a>,
    right: Matrix<'a>,
    rows: usize,
    depth: usize,
    columns: usize,
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let roomy = S::REGISTER_COUNT >= 32;
        for start in (0..self.depth).step_by(DEPTH_BLOCK) {
            let terms = [start, DEPTH_BLOCK.min(self.depth - start)];
            let mut column = 0;
            while column < self.columns {
                // Each shape fills the registers with running sums.
                column += match (self.columns - column) / S::F32_LANES {
                    // A single row, as on stage, has registers for far more columns.
                    8.. if self.rows == 1 => self.strip::<S, 1, 8>(simd, column, terms),
                    4.. if self.rows == 1 => self.strip::<S, 1, 4>(simd, column, terms),
                    3 | 6 if roomy => self.strip::<S, 8, 3>(simd, column, terms),
                    4.. if roomy => self.strip::<S, 6, 4>(simd, column, terms),
                    2.. => self.strip::<S, 6, 2>(simd, column, terms),
                    _ => self.strip::<S, 8, 1>(simd, column, terms),
                };
            }
        }
    }
}

impl Product<'_> {
    /// Works down all rows for `VECTORS` vectors of columns, and returns how many columns that was.
    #[inline(always)]
    fn strip<S: Simd, const ROWS: usize, const VECTORS: usize>(
        &mut self,
        simd: S,
        column: usize,
        terms: [usize; 2],
    ) -> usize {
        let ([start, count], width, right) = (terms, VECTORS * S::F32_LANES, self.right);
        let factors = right.values[start * right.stride + column..].chunks(right.stride).take(count);
        let factors = factors.map(|row| S::as_simd_f32s(&row[..width]).0);
        let mut row = 0;
        if self.rows >= PACKED_FROM_ROWS {
            // Side by side and aligned, the strip stays in the first-level cache, whatever its stride was.
            let mut panel = [[simd.splat_f32s(0.0); VECTORS]; DEPTH_BLOCK];
            panel
                .iter_mut()
                .zip(factors.clone())
                .for_each(|(packed, factors)| packed.copy_from_slice(factors));
            while row + ROWS <= self.rows {
                let panel = panel[..count].iter().map(|factors| &factors[..]);
                row += self.tile::<S, ROWS, VECTORS>(simd, [row, column], terms, panel);
            }
        }
        while row < self.rows {
            row += match self.rows - row {
                4.. if ROWS > 1 => self.tile::<S, 4, VECTORS>(simd, [row, column], terms, factors.clone()),
                2.. if ROWS > 1 => self.tile::<S, 2, VECTORS>(simd, [row, column], terms, factors.clone()),
                _ => self.tile::<S, 1, VECTORS>(simd, [row, column], terms, factors.clone()),
            };
        }
        width
    }

    /// Returns how many rows it did.
    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "constant ranges unroll into registers")]
    fn tile<'a, S: Simd, const ROWS: usize, const VECTORS: usize>(
        &mut self,
        simd: S,
        [row, column]: [usize; 2],
        [start, count]: [usize; 2],
        right: impl Iterator<Item = &'a [S::f32s]>,
    ) -> usize {
        let (width, left) = (VECTORS * S::F32_LANES, self.left);
        let mut sums = [[simd.splat_f32s(0.0); VECTORS]; ROWS];
        for r in 0..ROWS {
            let out = &self.out[(row + r) * self.stride + column..][..width];
            sums[r].copy_from_slice(S::as_simd_f32s(out).0);
        }
        if left.transposed {
            let mut at = start * left.stride + row;
            for vectors in right {
                let factors = &left.values[at..at + ROWS];
                for r in 0..ROWS {
                    accumulate(simd, &mut sums[r], factors[r], vectors);
                }
                at += left.stride;
            }
        } else {
            let mut left_rows = [&left.values[..0]; ROWS];
            for r in 0..ROWS {
                left_rows[r] = &left.values[(row + r) * left.stride + start..][..count];
            }
            for (term, vectors) in (0..count).zip(right) {
                for r in 0..ROWS {
                    accumulate(simd, &mut sums[r], left_rows[r][term], vectors);
                }
            }
        }
        for r in 0..ROWS {
            let out = &mut self.out[(row + r) * self.stride + column..][..width];
            S::as_mut_simd_f32s(out).0.copy_from_slice(&sums[r]);
        }
        ROWS
    }
}

#[inline(always)]
fn accumulate<S: Simd, const VECTORS: usize>(
    simd: S,
    sums: &mut [S::f32s; VECTORS],
    factor: f32,
    vectors: &[S::f32s],
) {
    let factor = simd.splat_f32s(factor);
    for index in 0..VECTORS {
        sums[index] = simd.mul_add_e_f32s(factor, vectors[index], sums[index]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(count: usize, seed: usize) -> Vec<f32> {
        (0..count).map(|index| ((index * 7 + seed) as f32).sin()).collect()
    }

    #[test]
    fn products_match_the_definition() {
        for [rows, depth, columns] in
            [[1, 5, 16], [1, 130, 112], [13, 200, 48], [7, 36, 64], [17, 3, 112], [101, 97, 96]]
        {
            let (left, right) = (values(rows * depth, 1), values(depth * columns, 2));
            for transposed in [false, true] {
                let view = if transposed {
                    Matrix::new(&left, rows).transposed()
                } else {
                    Matrix::new(&left, depth)
                };
                let mut out = vec![1.0; rows * columns];
                let size = [rows, depth, columns];
                multiply_add(&mut out, columns, view, Matrix::new(&right, columns), size);
                for (index, got) in out.iter().enumerate() {
                    let (row, column) = (index / columns, index % columns);
                    let at = |term| if transposed { term * rows + row } else { row * depth + term };
                    let product: f32 = (0..depth).map(|k| left[at(k)] * right[k * columns + column]).sum();
                    assert!((got - 1.0 - product).abs() < 1e-3);
                }
            }
        }
    }
}
