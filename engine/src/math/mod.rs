//! The arithmetic under the network and the tracker, on the widest vectors that the processor has.

mod line;
mod matmul;
#[cfg_attr(not(target_arch = "x86_64"), path = "packed_absent.rs")]
mod packed;
mod rows;

use std::sync::LazyLock;

pub use line::Line;
pub use matmul::{COLUMN_MULTIPLE, Matrix, Precision, multiply_add};
pub(crate) use packed::PackedLayer;
use pulp::Arch;
pub use rows::row_sums;
pub(crate) use rows::{accumulate, argmax, max, weighted_sum};

/// The vector instructions in use. `TACTUS_NO_AVX512` lets one processor benchmark both of x86's paths.
pub static ARCH: LazyLock<Arch> = LazyLock::new(|| match Arch::new() {
    #[cfg(target_arch = "x86_64")]
    Arch::V4(wide) if std::env::var_os("TACTUS_NO_AVX512").is_some() => Arch::V3(*wide),
    widest => widest,
});

/// Runs `work` compiled for this processor's vector instructions.
///
/// Only what is inlined benefits, so mark the closure and its callees `#[inline(always)]`.
#[inline]
pub fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    ARCH.dispatch(work)
}

/// Marks the outer loop over chunks whose inner loop is to become vector instructions.
///
/// Left alone, the compiler vectorises the outer loop instead, with gathers that run ten times slower.
#[inline(always)]
pub fn chunkwise<I: IntoIterator>(chunks: I) -> impl Iterator<Item = I::Item> {
    chunks.into_iter().inspect(|_| std::hint::black_box(()))
}

/// 1.5 * 2^23. Adding it rounds to an integer and leaves that in the low bits.
pub const ROUNDER: f32 = 12_582_912.0;

/// e^x to five digits for |x| < 80. Unlike the library's, it vectorises.
#[inline(always)]
pub fn exp(x: f32) -> f32 {
    let shifted = x * std::f32::consts::LOG2_E + ROUNDER;
    let rest = x - (shifted - ROUNDER) * std::f32::consts::LN_2;
    let series =
        1.0 + rest * (1.0 + rest * (0.5 + rest * (1.0 / 6.0 + rest * (1.0 / 24.0 + rest * (1.0 / 120.0)))));
    series * f32::from_bits(shifted.to_bits().wrapping_add(127) << 23)
}

/// The natural logarithm of a positive, normal `x`, to within 1e-5. It vectorises too.
#[inline(always)]
pub fn ln(x: f32) -> f32 {
    let bits = x.to_bits();
    let exponent = (bits >> 23) as i32 - 127;
    let mantissa = f32::from_bits(bits & 0x007f_ffff | 0x3f80_0000);
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    let series = 1.0 + square * (1.0 / 3.0 + square * (0.2 + square * (1.0 / 7.0 + square / 9.0)));
    exponent as f32 * std::f32::consts::LN_2 + 2.0 * ratio * series
}

pub fn sigmoid(x: f32) -> f32 {
    1.0 / (1.0 + (-x).exp())
}

/// The inverse of [`sigmoid`].
pub fn logit(probability: f32) -> f32 {
    (probability / (1.0 - probability).max(0.0)).ln()
}

/// A Gaussian of height 1. It never quite reaches 0.
#[inline(always)]
pub fn gaussian(deviations: f32) -> f32 {
    exp((-0.5 * deviations * deviations).max(-30.0))
}

pub fn lerp(from: f32, to: f32, share: f32) -> f32 {
    from + share * (to - from)
}

/// The nearest bfloat16, which has an `f32`'s range and is within 0.4%.
#[inline(always)]
pub fn to_bfloat16(value: f32) -> u16 {
    (value.to_bits().wrapping_add(1 << 15) >> 16) as u16
}

#[inline(always)]
pub(crate) fn from_bfloat16(bits: u16) -> f32 {
    f32::from_bits(u32::from(bits) << 16)
}

/// Sums in sixteen lanes, since one running total would forbid vector instructions.
#[inline(always)]
pub fn sum(values: &[f32]) -> f32 {
    let (chunks, rest) = values.as_chunks::<16>();
    let mut lanes = [0.0; 16];
    for chunk in chunks {
        for lane in 0..16 {
            lanes[lane] += chunk[lane];
        }
    }
    // Written as a loop over widths, this is compiled to slow scalar code.
    let [even, odd] = halved::<2>(&halved::<4>(&halved::<8>(&lanes)));
    even + odd + rest.iter().sum::<f32>()
}

#[inline(always)]
fn halved<const HALF: usize>(lanes: &[f32]) -> [f32; HALF] {
    let mut sums = [0.0; HALF];
    for lane in 0..HALF {
        sums[lane] = lanes[lane] + lanes[lane + HALF];
    }
    sums
}

/// The probability that a network's logit stands for, or 0 if damaged audio has made it NaN.
pub fn activation(logit: f32) -> f32 {
    if logit.is_nan() { 0.0 } else { sigmoid(logit) }
}

/// The sum of the products of two arrays.
#[inline(always)]
pub fn dot<const N: usize>(one: &[f32; N], other: &[f32; N]) -> f32 {
    let mut products = *one;
    products.iter_mut().zip(other).for_each(|(product, other)| *product *= other);
    sum(&products)
}

/// A value that starts on a cache line, so that no vector of it spans two.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub struct Aligned<T>(pub T);

impl<T> std::ops::Deref for Aligned<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> std::ops::DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

/// Adds `gain` times `source` to `target`.
#[inline(always)]
pub fn add_scaled(target: &mut [f32], source: &[f32], gain: f32) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += gain * source;
    }
}

/// `x` less the multiple of `period` nearest to it.
pub fn wrap(x: f64, period: f64) -> f64 {
    x - (x / period).round() * period
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_and_ln_match_the_library() {
        for step in -600..600 {
            let x = step as f32 * 0.1003;
            assert!((exp(x) / x.exp() - 1.0).abs() < 2e-5, "exp({x})");
            assert!((ln(x.exp()) - x).abs() < 2e-5, "ln(exp({x}))");
        }
    }

    #[test]
    fn sum_counts_the_values_past_the_last_full_chunk() {
        let values: Vec<f32> = (1..=37).map(|value| value as f32).collect();
        assert_eq!(sum(&values), 703.0);
    }
}
