//! The benchmarks that need the plugin's insides or a host. They print their own figures.

use anyhow::{Result, ensure};
use xtask::cargo;

pub fn run() -> Result<()> {
    let only_benchmarks = ["benchmark_", "--ignored", "--nocapture", "--test-threads=1"];
    let output = cargo()
        .args(["test", "--release", "--quiet", "--lib", "--test", "hosts", "--"])
        .args(only_benchmarks)
        .output()?;
    ensure!(
        output.status.success(),
        "the plugin's benchmarks failed:\n{}{}",
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr)
    );
    for line in String::from_utf8_lossy(&output.stdout).lines().filter(|line| line.contains("(target ")) {
        println!("{}", line.trim_start_matches('.'));
    }
    Ok(())
}
