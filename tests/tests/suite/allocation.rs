//! The audio thread never allocates or frees, in our code or in the wrapper's.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;
use std::net::UdpSocket;
use std::time::Duration;

use serde_json::json;
use tactus_plugin::{GetPluginFactory, clap_entry};
use tactus_synth::the_loop;

use crate::state::with_take;
use tactus_tests::{Clap, Host, Note, Vst3, among_others};

const BLOCK: usize = 480;

thread_local! {
    static CALLS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        CALLS.set(CALLS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        CALLS.set(CALLS.get() + 1);
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// How often `work` calls the allocator on this thread.
fn allocator_calls(work: impl FnOnce()) -> usize {
    let before = CALLS.get();
    work();
    CALLS.get() - before
}

fn calls_to_process(host: &mut dyn Host, block: &[f32], notes: &mut Vec<Note>) -> usize {
    let (mut input, mut output) = ([(); 2].map(|()| block.to_vec()), [[0.0; BLOCK]; 2]);
    let (input, output) =
        (input.each_mut().map(Vec::as_mut_slice), output.each_mut().map(|out| &mut out[..]));
    allocator_calls(|| host.process(input, output, notes))
}

#[test]
fn the_check_sees_what_the_plugin_allocates() {
    let _lock = among_others();
    assert_eq!(allocator_calls(|| drop(black_box(vec![0_u8; 1]))), 2);
    let (mut clap, mut vst3) = (Clap::linked(&clap_entry), Vst3::of(GetPluginFactory));
    assert!(allocator_calls(|| clap.activate(48_000)) > 0);
    assert!(allocator_calls(|| vst3.activate(48_000)) > 0);
}

#[test]
fn nothing_is_allocated_with_every_output_on_and_every_control_pressed() {
    let _lock = among_others();
    let (mut host, mut notes) = (Clap::linked(&clap_entry), Vec::with_capacity(4096));
    host.activate(48_000);
    for id in ["clock", "click", "tempo_cc", "port_notes", "subdivision"] {
        host.automate(0, id, 1.0);
    }
    let ids = [
        "tap",
        "one",
        "hold",
        "halve",
        "double",
        "shift",
        "earlier",
        "later",
        "wait",
        "end",
        "start_stop",
        "stop",
        "start",
        "bypass",
        "source",
    ];
    let take = the_loop(48_000);
    for (index, block) in take.samples.chunks_exact(BLOCK).enumerate() {
        if index >= 1500
            && index % 100 == 0
            && let Some(id) = ids.get((index - 1500) / 100)
        {
            host.automate(7, id, 1.0);
            host.automate(300, id, 0.0);
        }
        if index == 2800 {
            assert_eq!(allocator_calls(|| host.reset()), 0);
        }
        assert_eq!(calls_to_process(&mut host, block, &mut notes), 0, "in block {index}");
    }
    assert!(notes.len() > 50);
}

#[test]
fn nothing_is_allocated_in_either_format_as_a_take_plays_is_replaced_and_gives_way() {
    let _lock = among_others();
    let state = with_take(json!({"clock": {"bool": true}, "tempo_cc": {"bool": true}}));
    let hosts: [Box<dyn Host>; 2] =
        [Box::new(Clap::linked(&clap_entry)), Box::new(Vst3::of(GetPluginFactory))];
    for mut host in hosts {
        let mut notes = Vec::with_capacity(4096);
        host.activate(48_000);
        for (index, block) in the_loop(48_000).samples.chunks_exact(BLOCK).enumerate() {
            if index % 1000 == 0 {
                assert!(host.load(&state));
                host.locate(0);
            }
            assert_eq!(calls_to_process(&mut *host, block, &mut notes), 0, "in block {index}");
        }
        assert!(notes.len() > 50);
    }
}

#[test]
fn nothing_is_allocated_in_either_format_while_the_live_outputs_send() {
    let _lock = among_others();
    let hosts: [Box<dyn Host>; 2] =
        [Box::new(Clap::linked(&clap_entry)), Box::new(Vst3::of(GetPluginFactory))];
    for mut host in hosts {
        let lights = UdpSocket::bind("127.0.0.1:0").unwrap();
        let target =
            json!({"enabled": true, "host": "127.0.0.1", "port": lights.local_addr().unwrap().port()});
        let on = json!({"bool": true});
        let mut state: serde_json::Value =
            serde_json::from_slice(&with_take(json!({"clock": on, "tempo_cc": on, "port_notes": on})))
                .unwrap();
        state["fields"]["routing"] = json!({"lights": target, "tempo": target}).to_string().into();
        assert!(host.load(state.to_string().as_bytes()));
        host.set_offline(false);
        host.activate(48_000);
        host.locate(96_000);
        let mut notes = Vec::with_capacity(4096);
        for (index, block) in the_loop(48_000).samples.chunks_exact(BLOCK).take(350).enumerate() {
            std::thread::sleep(Duration::from_millis(10));
            assert_eq!(calls_to_process(&mut *host, block, &mut notes), 0, "in block {index}");
        }
        // The take's second bar begins at 2.65 s, so the outputs were live to the end.
        lights.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        let mut packet = [0; 64];
        let is_bar =
            |_: &usize| lights.recv(&mut packet).map(|_| packet.starts_with(b"/tactus/bar")).unwrap();
        assert_eq!((0..).filter(is_bar).take(2).count(), 2);
    }
}

#[test]
fn nothing_is_allocated_as_a_set_is_replaced_its_songs_are_picked_and_their_grooves_play() {
    let _lock = among_others();
    let (mut host, mut notes) = (Clap::linked(&clap_entry), Vec::with_capacity(4096));
    let set = tactus_tests::gig::Gig::default().set.to_json();
    host.activate(48_000);
    for (index, block) in the_loop(48_000).samples.chunks_exact(BLOCK).enumerate() {
        if index % 1000 == 0 {
            let state = json!({"params": {"clock": {"bool": true}}, "fields": {"set": format!("{set}{:index$}", "")}});
            assert!(host.load(state.to_string().as_bytes()));
        }
        if let Some(id) = ["next", "start"].get(index % 600) {
            host.automate(7, id, 1.0);
            host.automate(300, id, 0.0);
        }
        assert_eq!(calls_to_process(&mut host, block, &mut notes), 0, "in block {index}");
    }
    assert!(notes.len() > 50);
}
