//! Results as ordinary ngspice plots.

use crate::circuit::{Circuit, Stamp};
use crate::ngspice::HostCircuit;
use crate::ngspice::eval::switches;
use crate::ngspice::sys::devices::Role;
use crate::ngspice::sys::fatal;
use crate::ngspice::sys::handle::mode;
use crate::ngspice::sys::image::is_mapped;
use crate::ngspice::sys::layout::{OpenPlot, Value, Value_Vector};
use crate::ngspice::sys::simulator::c_text;
use std::ffi::{CStr, c_int};
use std::ptr::{null, null_mut};

const REAL: c_int = 4;

pub struct Plot<'a> {
    /// ngspice names the plot after the first of these that the title contains, in any case:
    /// "transient" (`tran1`), "op" (`op1`), "dc" (`dc1`), "periodic" (`pss1`).
    pub title: &'a str,
    /// The name of the scale, such as `time` or `v-sweep`. An operating point has none.
    pub scale: Option<&'a str>,
    /// Vectors to follow the circuit's unknowns in each row.
    pub extra: &'a [&'a str],
}

impl HostCircuit {
    /// Makes a new current plot. Each row is a value of the scale, and one value per vector.
    pub fn plot<'r>(
        &mut self,
        plot: &Plot,
        rows: impl IntoIterator<Item = (f64, &'r [f64])>,
    ) -> Result<(), String> {
        self.plot_with(plot, rows, |_, _| {})
    }

    /// As [`Self::plot`]. `prepare` gets each row's index before ngspice asks the devices for what
    /// the user has saved of them. If that is nothing, it gets only the last.
    pub(crate) fn plot_with<'r>(
        &mut self,
        plot: &Plot,
        rows: impl IntoIterator<Item = (f64, &'r [f64])>,
        mut prepare: impl FnMut(&mut Self, usize),
    ) -> Result<(), String> {
        let netlist = self.netlist().clone();
        let names = netlist
            .unknowns
            .iter()
            .map(|unknown| unknown.name.as_str())
            .chain(plot.extra.iter().copied());
        let names: Vec<_> = names.map(c_text).collect();
        let mut pointers: Vec<_> = names.iter().map(|name| name.as_ptr()).collect();
        let (title, scale) = (c_text(plot.title), plot.scale.map(c_text));
        let (host, job) = (self.host(), self.handle.tail().job);
        let mut open = null_mut();
        // SAFETY: the table was checked, and ngspice copies the names and values.
        unsafe {
            let front_end = *host.front_end;
            let (Some(begin), Some(add)) = (front_end.begin_plot, front_end.add_point) else {
                return Err("ngspice cannot make plots".to_owned());
            };
            let scale = scale.as_ref().map_or(null(), |scale| scale.as_ptr());
            let count = names.len() as c_int;
            if begin(
                self.handle.raw,
                job,
                title.as_ptr(),
                scale,
                REAL,
                count,
                pointers.as_mut_ptr(),
                REAL,
                &mut open,
            ) != 0
            {
                return Err(
                    "ngspice made no plot: does `save` name any vector of the circuit?".to_owned(),
                );
            }
            let rows = rows.into_iter().filter(|(_, row)| row.len() == names.len());
            let (mut rows, asks_devices) = (rows.enumerate().peekable(), asks_devices(open.cast()));
            while let Some((index, (real, row))) = rows.next() {
                if asks_devices || rows.peek().is_none() {
                    prepare(self, index);
                }
                let vector = Value_Vector {
                    length: count,
                    members: row.as_ptr().cast_mut(),
                };
                fatal::guard_point(add, open, &mut Value { real }, &mut Value { vector });
            }
            (host.end_plot)(open);
        }
        Ok(())
    }

    /// Makes `x`, at which the devices must have settled, the point that `show` and `@m1[gm]` see.
    pub fn present(&mut self, x: &[f64]) {
        let present = switches::states_for_small_signal(self);
        self.handle.states(1).copy_from_slice(&present);
        self.stamp(x, self.kind | mode::SMALL_SIGNAL, |family| {
            family.role != Role::Linear
        });
        self.take_stamp(&mut Stamp::new(&self.matrix.pattern));
        self.keep_last_load();
        self.publish_solution(x);
    }
}

/// Whether a column may be a device's, such as `@d1[id]`.
///
/// # Safety
/// ngspice must have begun the plot, and not ended it.
unsafe fn asks_devices(plot: *mut OpenPlot) -> bool {
    // SAFETY: the plot is open, and each pointer in it is tested before it is followed.
    unsafe {
        let mut columns =
            (0..(*plot).column_count as usize).map(|k| (*plot).columns.wrapping_add(k));
        columns.any(|column| {
            !is_mapped(column)
                || !is_mapped((*column).name)
                || CStr::from_ptr((*column).name).to_bytes().contains(&b'@')
        })
    }
}
