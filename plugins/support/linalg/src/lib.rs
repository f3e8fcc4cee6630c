//! Dense linear algebra that gives the same bits on every processor.
//!
//! A run is resumed by replay, so an algorithm must propose the same points on another machine.
//! The general libraries choose their order of summation and fused multiply-adds by processor.
//! Here the source fixes the order, and wider vectors only do more of the same sums at once.

mod cholesky;
mod eigen;
mod matrix;
mod product;
mod vector;

pub use matrix::Matrix;
pub use vector::{add_scaled, dot};

/// Runs `work` compiled for AVX2 if the processor has it. Only inlined code gains from that.
#[inline(always)]
fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if std::arch::is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the processor has AVX2.
        return unsafe { with_avx2(work) };
    }
    work()
}
