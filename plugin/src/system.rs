//! What the operating system is too old for.

use nice_plug::prelude::BoolParam;

/// The window's library calls a function that macOS has only from this version on, without asking first.
const FIRST_MACOS_WITH_EDITOR: u32 = 14;

/// A parameter whose name says why there is no editor, if so. The host's own controls show it.
pub fn editor_notice() -> Option<BoolParam> {
    notice_on(macos_version().as_deref())
}

fn notice_on(macos: Option<&str>) -> Option<BoolParam> {
    let major = macos?.split('.').next().and_then(|major| major.parse().ok()).unwrap_or(0);
    let name = format!("The editor needs macOS {FIRST_MACOS_WITH_EDITOR}");
    (major < FIRST_MACOS_WITH_EDITOR).then(|| BoolParam::new(name, false))
}

/// As in "13.6.1". It is empty if the system does not say.
#[cfg(target_os = "macos")]
fn macos_version() -> Option<String> {
    let (mut text, mut length) = ([0_u8; 32], 31);
    // It writes no more than `length` bytes, so the last stays zero.
    #[allow(unsafe_code)]
    unsafe {
        libc::sysctlbyname(
            c"kern.osproductversion".as_ptr(),
            text.as_mut_ptr().cast(),
            &mut length,
            std::ptr::null_mut(),
            0,
        );
    }
    Some(String::from_utf8_lossy(&text).trim_end_matches('\0').into())
}

#[cfg(not(target_os = "macos"))]
fn macos_version() -> Option<String> {
    None
}

#[cfg(test)]
mod tests {
    use nice_plug::prelude::Param;

    use super::*;

    #[test]
    fn only_a_mac_that_is_older_than_14_or_does_not_say_goes_without_the_editor() {
        let systems = [None, Some("14.0"), Some("26.1"), Some("13.6.9"), Some("10.16"), Some("")];
        assert_eq!(
            systems.map(|system| notice_on(system).is_some()),
            [false, false, false, true, true, true]
        );
        assert_eq!(notice_on(Some("12")).unwrap().name(), "The editor needs macOS 14");
    }
}
