//! The audio thread never allocates or frees, in our code or in the wrapper's.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;

use serde_json::json;
use tactus_synth::the_loop;

use crate::hosts::{Clap, Host, Note, Vst3, among_others};
use crate::state::with_take;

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
    let (mut clap, mut vst3) = (Clap::linked(), Vst3::linked());
    assert!(allocator_calls(|| clap.activate(48_000)) > 0);
    assert!(allocator_calls(|| vst3.activate(48_000)) > 0);
}

#[test]
fn nothing_is_allocated_with_every_output_on_and_every_control_pressed() {
    let _lock = among_others();
    let (mut host, mut notes) = (Clap::linked(), Vec::with_capacity(4096));
    host.activate(48_000);
    for id in ["clock", "click", "tempo_cc", "port_notes", "subdivision"] {
        host.automate(0, id, 1.0);
    }
    let ids = [
        "tap", "one", "hold", "halve", "double", "shift", "earlier", "later", "stop", "start", "bypass",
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
    let hosts: [Box<dyn Host>; 2] = [Box::new(Clap::linked()), Box::new(Vst3::linked())];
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
