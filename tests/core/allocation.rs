//! A round allocates nothing, so memory stays flat however long a run is.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use fdgd_swarm::{Method, Scenario};

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: it passes everything on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_round_allocates_nothing() {
    let runs = [
        ("paper", Method::Fdgd),
        ("paper", Method::Exact),
        ("paper", Method::Centralized),
        ("swap", Method::Fdgd),
        ("swap", Method::Local),
        ("lossy_radio", Method::Exact),
    ];
    for (name, method) in runs {
        let mut simulation = Scenario::load(name)
            .unwrap()
            .with_method(method)
            .simulation()
            .unwrap();
        simulation.advance(20_000).unwrap();
        let before = ALLOCATIONS.get();
        simulation.advance(2000).unwrap();
        assert_eq!(ALLOCATIONS.get(), before, "{name} {method}");
    }
}
