//! The audio thread never allocates or frees, in our code or in the wrapper's.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;

use tactus_synth::the_loop;

use crate::hosts::{Clap, Host, among_others};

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

#[test]
fn the_check_sees_what_the_plugin_allocates() {
    let _lock = among_others();
    assert_eq!(allocator_calls(|| drop(black_box(vec![0_u8; 1]))), 2);
    let mut host = Clap::linked();
    assert!(allocator_calls(|| host.activate(48_000)) > 0);
}

#[test]
fn nothing_is_allocated_with_every_output_on_and_every_control_pressed() {
    const BLOCK: usize = 480;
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
        let (mut input, mut output) = ([(); 2].map(|()| block.to_vec()), [[0.0; BLOCK]; 2]);
        let calls = allocator_calls(|| {
            if index == 2800 {
                host.reset();
            }
            host.process(
                input.each_mut().map(Vec::as_mut_slice),
                output.each_mut().map(|out| &mut out[..]),
                &mut notes,
            );
        });
        assert_eq!(calls, 0, "in block {index}");
    }
    assert!(notes.len() > 50);
}
