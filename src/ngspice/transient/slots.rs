//! Putting the hooks of `hooks.c` into ngspice's tables, and taking them out.

use crate::ngspice::sys::handle::Handle;
use crate::ngspice::sys::simulator::Host;

/// Up to version 45, ending a plot is the fifth call after adding a point.
const LATEST_END_PLOT: usize = 5;

/// The addresses of ngspice's own functions, as `hooks.c` declares them.
#[repr(C)]
struct HostFunctions {
    run_task: usize,
    analyses: [usize; 16],
    take_interrupt: usize,
    begin_plot: usize,
    add_point: usize,
    end_plot: usize,
    set_instance_parameter: usize,
    set_model_parameter: usize,
}

// Only the addresses of these functions are used.
unsafe extern "C" {
    static mut nghom_transient_host: HostFunctions;
    static nghom_transient_analyses: [usize; 16];
    fn nghom_transient_task();
    fn nghom_transient_take_interrupt();
    fn nghom_transient_begin_plot();
    fn nghom_transient_add_point();
    fn nghom_transient_end_plot();
    fn nghom_transient_load();
    fn nghom_transient_test_convergence();
    fn nghom_transient_limit_step();
    fn nghom_transient_set_instance_parameter();
    fn nghom_transient_set_model_parameter();
}

fn address(hook: unsafe extern "C" fn()) -> usize {
    hook as usize
}

/// A function pointer in one of ngspice's tables that we have replaced.
struct Slot {
    place: *mut usize,
    own: usize,
    hook: usize,
}

/// Hooks that are in place for a while.
#[derive(Default)]
pub(super) struct Slots(Vec<Slot>);

impl Slots {
    /// The front end's test for a pause, and its plots. Each hook that runs at every point costs a
    /// tiny circuit about 1 %, so that for adding a point goes in only if `sees_points`.
    pub fn of_front_end(host: &Host, sees_points: bool) -> Self {
        let (table, own) = (host.front_end, &raw mut nghom_transient_host);
        let mut slots = Self::default();
        // SAFETY: the table was checked, and nothing else writes it or the C side's record while
        // ngspice waits for us.
        unsafe {
            let place = &raw mut (*table).take_interrupt;
            (*own).take_interrupt = slots.hook(place, address(nghom_transient_take_interrupt));
            let place = &raw mut (*table).begin_plot;
            (*own).begin_plot = slots.hook(place, address(nghom_transient_begin_plot));
            if sees_points {
                let place = &raw mut (*table).add_point;
                (*own).add_point = slots.hook(place, address(nghom_transient_add_point));
            }
            (*own).end_plot = slots.hook(end_plot_place(host), address(nghom_transient_end_plot));
        }
        slots
    }

    /// The two calls behind `alter` and `altermod`.
    pub fn of_parameters(host: &Host) -> Self {
        let (table, own) = (host.simulator, &raw mut nghom_transient_host);
        let mut slots = Self::default();
        // SAFETY: the table was checked, and no analysis is running.
        unsafe {
            let hook = address(nghom_transient_set_instance_parameter);
            (*own).set_instance_parameter =
                slots.hook(&raw mut (*table).set_instance_parameter, hook);
            let hook = address(nghom_transient_set_model_parameter);
            (*own).set_model_parameter = slots.hook(&raw mut (*table).set_model_parameter, hook);
        }
        slots
    }

    /// Leaves ngspice's loads, convergence tests and step limits with one call each, to us.
    pub fn of_devices(handle: Handle) -> Self {
        let mut hooks = [
            address(nghom_transient_load),
            address(nghom_transient_test_convergence),
            address(nghom_transient_limit_step),
        ];
        let mut slots = Self::default();
        for (device_type, _) in handle.used_types() {
            let calls = handle.host.calls(device_type);
            // ngspice skips a function that is null.
            let [load, test_convergence, limit_step] = std::mem::take(&mut hooks);
            // SAFETY: the type's table was checked, and no load is running.
            unsafe {
                slots.hook(&raw mut (*calls).load, load);
                slots.hook(&raw mut (*calls).test_convergence, test_convergence);
                slots.hook(&raw mut (*calls).limit_step, limit_step);
            }
        }
        slots
    }

    /// Returns what was there.
    ///
    /// # Safety
    /// `place` must hold a function pointer of the hook's type, in a table that outlives the hook.
    unsafe fn hook<T>(&mut self, place: *mut T, hook: usize) -> usize {
        let place = place.cast::<usize>();
        // SAFETY: the caller vouches for the place.
        let own = unsafe { place.replace(hook) };
        self.0.push(Slot { place, own, hook });
        own
    }

    /// Puts ngspice's own functions back.
    pub fn release(&mut self) {
        for Slot { place, own, hook } in self.0.drain(..) {
            // SAFETY: after a fatal error and a reset of libngspice, the table of a loaded model may
            // be gone or in other use, so it is written only if it is mapped and holds our hook.
            unsafe {
                if crate::ngspice::sys::image::is_mapped(place) && *place == hook {
                    *place = own;
                }
            }
        }
    }
}

/// These stay for good.
pub(super) fn wrap_analyses(host: &Host) {
    let (mut slots, own) = (Slots::default(), &raw mut nghom_transient_host);
    // SAFETY: the tables were checked, they have at most 16 analyses, and none runs while a plugin
    // is being loaded.
    unsafe {
        let place = &raw mut (*host.simulator).run_task;
        (*own).run_task = slots.hook(place, address(nghom_transient_task));
        for (index, &analysis) in host.analyses().iter().enumerate() {
            if (*analysis).run.is_some() {
                let hook = nghom_transient_analyses[index];
                (*own).analyses[index] = slots.hook(&raw mut (*analysis).run, hook);
            }
        }
    }
}

/// The call that ends a plot comes after `add_point`, at a place that depends on the version.
fn end_plot_place(host: &Host) -> *mut usize {
    // SAFETY: the table was checked, and `Host` found its function among those that follow.
    unsafe {
        let mut place = (&raw mut (*host.front_end).add_point).cast::<usize>();
        let last = place.add(LATEST_END_PLOT);
        while *place != host.end_plot as usize && place < last {
            place = place.add(1);
        }
        place
    }
}
