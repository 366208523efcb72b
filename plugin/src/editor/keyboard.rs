//! Shares the keyboard with the host: our keys are ours alone, and the space bar is the host's.

use egui::{Context, Event, Id, Rect};
use nice_plug_egui::{Key, KeyCapture};

use super::actions::look;
use crate::action::Action;

/// The Take page's.
const PAGE_KEYS: [&str; 4] = ["I", "N", "O", "P"];

/// egui-baseview keeps a key from the host only while something has the focus. This has it when no widget does.
fn placeholder() -> Id {
    Id::unique("focus placeholder")
}

/// Before the widgets, so that they see the true focus.
pub fn begin(context: &Context) {
    context.memory_mut(|memory| memory.surrender_focus(placeholder()));
}

/// After the widgets. Gives the keys that the host is not to get, on macOS; elsewhere it gets none unless we pass
/// them on.
pub fn finish(context: &Context, is_hosted: bool) -> KeyCapture {
    if context.egui_wants_keyboard_input() {
        return KeyCapture::CaptureAll;
    }
    // egui takes the focus from an ID that a frame has not used.
    context.check_for_id_clash(placeholder(), Rect::ZERO, "focus placeholder");
    context.memory_mut(|memory| memory.request_focus(placeholder()));
    let is_space = |event: &Event| {
        matches!(event, Event::Key { key: egui::Key::Space, pressed: true, repeat: false, .. })
    };
    if is_hosted && context.input(|input| input.events.iter().any(is_space)) {
        pass_space_on();
    }
    let keys = Action::ALL.map(|action| look(action).key).into_iter().chain(PAGE_KEYS);
    KeyCapture::CaptureKeys(
        keys.flat_map(|key| [key.into(), key.to_lowercase()]).map(Key::Character).collect(),
    )
}

/// Sends it to the host's window that ours is in.
#[cfg(target_os = "linux")]
fn pass_space_on() {
    use x11rb::connection::Connection;
    use x11rb::protocol::xproto::{
        ConnectionExt, EventMask, KEY_PRESS_EVENT, KEY_RELEASE_EVENT, KeyPressEvent,
    };

    let send = || -> Result<(), Box<dyn std::error::Error>> {
        let (connection, _) = x11rb::connect(None)?;
        let (first, last) = (connection.setup().min_keycode, connection.setup().max_keycode);
        let map = connection.get_keyboard_mapping(first, last - first + 1)?.reply()?;
        let space = map.keysyms.chunks(map.keysyms_per_keycode.into()).position(|symbols| symbols[0] == 0x20);
        let detail = first + u8::try_from(space.ok_or("no space bar")?)?;
        let tree = connection.query_tree(connection.get_input_focus()?.reply()?.focus)?.reply()?;
        // It goes up from the focus's parent to the first window that takes keys.
        let (root, event) = (tree.root, tree.parent);
        for (response_type, mask) in
            [(KEY_PRESS_EVENT, EventMask::KEY_PRESS), (KEY_RELEASE_EVENT, EventMask::KEY_RELEASE)]
        {
            let key =
                KeyPressEvent { response_type, detail, root, event, same_screen: true, ..Default::default() };
            connection.send_event(true, event, mask, key)?.check()?;
        }
        Ok(())
    };
    _ = send();
}

#[cfg(windows)]
#[allow(unsafe_code)]
fn pass_space_on() {
    use windows_sys::Win32::UI::Input::KeyboardAndMouse::{GetFocus, VK_SPACE};
    use windows_sys::Win32::UI::WindowsAndMessaging::{GetParent, PostMessageW, WM_KEYDOWN, WM_KEYUP};

    // One press of scan code 0x39, and its release.
    for (message, details) in [(WM_KEYDOWN, 0x0039_0001_u32), (WM_KEYUP, 0xC039_0001)] {
        // These take any handle, and none.
        unsafe { PostMessageW(GetParent(GetFocus()), message, VK_SPACE.into(), details as isize) };
    }
}

#[cfg(not(any(target_os = "linux", windows)))]
fn pass_space_on() {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn our_keys_are_captured_with_nothing_in_focus_and_tab_still_finds_a_widget() {
        let (context, mut captured) = (Context::default(), Vec::new());
        let tab = Event::Key {
            key: egui::Key::Tab,
            physical_key: None,
            pressed: true,
            repeat: false,
            modifiers: egui::Modifiers::NONE,
        };
        for events in [vec![], vec![], vec![], vec![tab], vec![]] {
            let mut output = context.run_ui(egui::RawInput { events, ..Default::default() }, |ui| {
                begin(ui.ctx());
                _ = ui.button("Tap");
                captured.push(match finish(ui.ctx(), false) {
                    KeyCapture::CaptureKeys(keys) => {
                        ["t", "T", ",", " "].map(|key| keys.contains(&Key::Character(key.into())))
                    }
                    _ => [true; 4],
                });
            });
            output.textures_delta.clear();
            assert!(context.egui_wants_keyboard_input());
        }
        assert_eq!((captured[2], captured.last()), ([true, true, true, false], Some(&[true; 4])));
    }
}
