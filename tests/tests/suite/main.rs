//! End-to-end tests and benchmarks: the built plugin in real CLAP and VST3 hosts.

// The allocation check is an allocator.
#![allow(unsafe_code)]

mod allocation;
mod benchmarks;
mod lifecycle;
mod signal;
mod state;
mod tempo;
