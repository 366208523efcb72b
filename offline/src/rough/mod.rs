//! Matrix products with rounded factors, which are about twice as fast.

#[cfg(target_arch = "x86_64")]
mod bfloat16;
#[cfg(target_arch = "x86_64")]
mod int16;

use tactus_engine::math::{Matrix, Precision, multiply_add};

/// Factors may be rounded to eight bits, where that is faster.
pub const ROUGH: Precision = Precision(rough_multiply_add);

fn rough_multiply_add(out: &mut [f32], stride: usize, left: Matrix, right: Matrix, size: [usize; 3]) {
    #[cfg(target_arch = "x86_64")]
    if bfloat16::try_multiply_add(out, stride, left, right, size)
        || int16::try_multiply_add(out, stride, left, right, size)
    {
        return;
    }
    multiply_add(out, stride, left, right, size);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_are_near_the_exact_ones() {
        let values = |count: usize, seed: usize| -> Vec<f32> {
            (0..count).map(|index| ((index * 7 + seed) as f32).sin()).collect()
        };
        for size @ [rows, depth, columns] in
            [[1, 5, 16], [1, 130, 112], [13, 200, 48], [7, 36, 64], [17, 3, 112], [101, 97, 96]]
        {
            let (left, right) = (values(rows * depth, 1), values(depth * columns, 2));
            for view in [Matrix::new(&left, depth), Matrix::new(&left, rows).transposed()] {
                let [exact, rough] = [Precision::FULL, ROUGH].map(|precision| {
                    let mut out = vec![1.0; rows * columns];
                    precision.multiply_add(&mut out, columns, view, Matrix::new(&right, columns), size);
                    out
                });
                assert!(exact.iter().zip(rough).all(|(exact, rough)| (exact - rough).abs() < 0.1));
            }
        }
    }
}
