//! The standalone application.

fn main() -> std::process::ExitCode {
    tactus_plugin::standalone::run()
}
