//! The standalone application.

#![windows_subsystem = "windows"]

fn main() -> std::process::ExitCode {
    // It opens no console of its own, but answers `--help` in the one that started it.
    #[cfg(windows)]
    #[allow(unsafe_code)]
    unsafe {
        use windows_sys::Win32::System::Console::{ATTACH_PARENT_PROCESS, AttachConsole};
        AttachConsole(ATTACH_PARENT_PROCESS);
    }
    tactus_plugin::standalone::run()
}
