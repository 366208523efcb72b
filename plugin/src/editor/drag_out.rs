//! Drags a file out of the editor into another program, by X11's XDND protocol.
//!
//! The editor's window keeps the pointer while its button is down. So this has a connection of its own, and polls.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::{Duration, Instant};

use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::xproto::{
    Atom, AtomEnum, ClientMessageEvent, ConnectionExt, EventMask, KeyButMask, PropMode,
    SELECTION_NOTIFY_EVENT, SelectionNotifyEvent, SelectionRequestEvent, Window, WindowClass,
};
use x11rb::rust_connection::RustConnection;
use x11rb::wrapper::ConnectionExt as _;
use x11rb::{COPY_FROM_PARENT, CURRENT_TIME, NONE};

const VERSION: u32 = 5;
const POLL: Duration = Duration::from_millis(15);
/// How long a program has to fetch the name of the file that was dropped on it.
const PATIENCE: Duration = Duration::from_secs(10);

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

x11rb::atom_manager! {
    Atoms: AtomsCookie {
        XdndAware, XdndSelection, XdndEnter, XdndPosition, XdndStatus, XdndLeave, XdndDrop, XdndFinished,
        XdndActionCopy, uri_list: b"text/uri-list",
    }
}

struct Source {
    connection: RustConnection,
    atoms: Atoms,
    root: Window,
    window: Window,
    uri: String,
    is_accepted: bool,
    is_finished: bool,
}

/// Offers `file` to whatever is under the pointer, and returns once it has been dropped. The drop waits until `written`
/// returns, so the file may still be on its way.
pub fn drag(file: &Path, written: impl FnOnce() -> Outcome<()>) -> Outcome<()> {
    let (connection, screen) = RustConnection::connect(None)?;
    let (root, window) = (connection.setup().roots[screen].root, connection.generate_id()?);
    connection.create_window(
        0,
        window,
        root,
        0,
        0,
        1,
        1,
        0,
        WindowClass::INPUT_ONLY,
        COPY_FROM_PARENT,
        &Default::default(),
    )?;
    let atoms = Atoms::new(&connection)?.reply()?;
    connection.set_selection_owner(window, atoms.XdndSelection, CURRENT_TIME)?;
    let mut source =
        Source { connection, atoms, root, window, uri: uri(file), is_accepted: false, is_finished: false };

    let (mut target, mut last) = (None, None);
    loop {
        let pointer = source.connection.query_pointer(root)?.reply()?;
        if !pointer.mask.contains(KeyButMask::BUTTON1) {
            break;
        }
        let place = (pointer.root_x, pointer.root_y);
        if last.replace(place) != Some(place) {
            // A window may close between two questions about it.
            let under = source.target_at(place).unwrap_or(None);
            if under != target {
                source.send(target, atoms.XdndLeave, [0; 4])?;
                source.send(under, atoms.XdndEnter, [VERSION << 24, atoms.uri_list, NONE, NONE])?;
                (target, source.is_accepted) = (under, false);
            }
            let packed = u32::from(place.0 as u16) << 16 | u32::from(place.1 as u16);
            source.send(target, atoms.XdndPosition, [0, packed, CURRENT_TIME, atoms.XdndActionCopy])?;
        }
        source.serve()?;
    }
    let written = written();
    source.serve()?;
    source.is_accepted &= written.is_ok();
    source.send(target, if source.is_accepted { atoms.XdndDrop } else { atoms.XdndLeave }, [0; 4])?;
    let dropped = Instant::now();
    while source.is_accepted && !source.is_finished && dropped.elapsed() < PATIENCE {
        source.serve()?;
    }
    source.connection.flush()?;
    written
}

impl Source {
    /// The outermost window at a place on the screen that takes drops.
    fn target_at(&self, (x, y): (i16, i16)) -> Outcome<Option<Window>> {
        let mut window = self.root;
        loop {
            window = self.connection.translate_coordinates(self.root, window, x, y)?.reply()?.child;
            if window == NONE {
                return Ok(None);
            }
            if self
                .connection
                .get_property(false, window, self.atoms.XdndAware, AtomEnum::ATOM, 0, 1)?
                .reply()?
                .value_len
                > 0
            {
                return Ok(Some(window));
            }
        }
    }

    fn send(&self, target: Option<Window>, kind: Atom, [a, b, c, d]: [u32; 4]) -> Outcome<()> {
        if let Some(target) = target {
            let message = ClientMessageEvent::new(32, target, kind, [self.window, a, b, c, d]);
            self.connection.send_event(false, target, EventMask::NO_EVENT, message)?;
        }
        Ok(())
    }

    /// Waits a moment, and answers what has come.
    fn serve(&mut self) -> Outcome<()> {
        self.connection.flush()?;
        std::thread::sleep(POLL);
        while let Some(event) = self.connection.poll_for_event()? {
            match event {
                Event::ClientMessage(message) if message.type_ == self.atoms.XdndStatus => {
                    self.is_accepted = message.data.as_data32()[1] & 1 != 0;
                }
                Event::ClientMessage(message) => self.is_finished |= message.type_ == self.atoms.XdndFinished,
                Event::SelectionRequest(request) => self.answer(request)?,
                _ => {}
            }
        }
        Ok(())
    }

    fn answer(&self, request: SelectionRequestEvent) -> Outcome<()> {
        let SelectionRequestEvent { time, requestor, selection, target, .. } = request;
        let property = if target == self.atoms.uri_list { request.property } else { NONE };
        if property != NONE {
            self.connection.change_property8(
                PropMode::REPLACE,
                requestor,
                property,
                target,
                self.uri.as_bytes(),
            )?;
        }
        let notice = SelectionNotifyEvent {
            response_type: SELECTION_NOTIFY_EVENT,
            sequence: 0,
            time,
            requestor,
            selection,
            target,
            property,
        };
        self.connection.send_event(false, requestor, EventMask::NO_EVENT, notice)?;
        Ok(())
    }
}

/// A line of a `text/uri-list`.
fn uri(file: &Path) -> String {
    let escape = |&byte: &u8| match byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    format!("file://{}\r\n", file.as_os_str().as_bytes().iter().map(escape).collect::<String>())
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_stays_one_name() {
        assert_eq!(super::uri("/a b/я#\n.mid".as_ref()), "file:///a%20b/%D1%8F%23%0A.mid\r\n");
    }
}
