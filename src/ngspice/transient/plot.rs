//! Emptying the plot that a transient is writing, so that a second run leaves one result.

use crate::ngspice::sys::image::is_mapped;
use crate::ngspice::sys::layout::{OpenPlot, PlotProgress, PlotVector};
use std::ffi::{c_int, c_long, c_void};

unsafe extern "C" {
    fn nghom_transient_file_position(file: *mut c_void) -> c_long;
    fn nghom_transient_cut_file(file: *mut c_void, position: c_long) -> c_int;
}

/// A plot that ngspice has begun and not yet ended.
#[derive(Clone, Copy)]
pub(super) struct GrowingPlot {
    pub raw: *mut OpenPlot,
    /// None if the layout is unfamiliar.
    progress: Option<*mut PlotProgress>,
    /// Where its header ends, if it goes to a file.
    file_start: Option<c_long>,
}

impl GrowingPlot {
    /// # Safety
    /// ngspice must just have begun `raw`, and the result must not be used once it is ended.
    pub unsafe fn new(raw: *mut OpenPlot) -> Self {
        // SAFETY: the three words after the first flag lie inside the plot, whichever size its flags
        // have. Of those the first pointer is to the plot's vectors or else to its file.
        unsafe {
            let (words, to_file) = (raw.add(1).cast::<*mut usize>(), (*raw).goes_to_file != 0);
            let first = (0..3).find(|&index| is_mapped(*words.add(index)));
            let progress = first
                .map(|index| {
                    words
                        .add(index + usize::from(!to_file))
                        .cast::<PlotProgress>()
                })
                .filter(|&at| (*at).point_count == 0 && (*at).file.is_null() != to_file);
            let file = progress.filter(|_| to_file).map(|at| (*at).file);
            Self {
                raw,
                progress,
                file_start: file.map(|file| nghom_transient_file_position(file)),
            }
        }
    }

    pub fn can_rewind(&self) -> bool {
        self.progress.is_some() && self.file_start.is_none_or(|start| start >= 0)
    }

    /// False if nothing could be changed.
    pub fn rewind(&self) -> bool {
        let Some(progress) = self.progress else {
            return false;
        };
        // SAFETY: the plot is still open, `new` found its progress, and `vectors` checks the rest.
        unsafe {
            if let Some(start) = self.file_start {
                let file = (*progress).file;
                if file.is_null() || nghom_transient_cut_file(file, start) != 0 {
                    return false;
                }
            } else {
                let Some(vectors) = self.vectors() else {
                    return false;
                };
                vectors.iter().for_each(|&vector| (*vector).length = 0);
            }
            (*progress).point_count = 0;
        }
        true
    }

    fn vectors(&self) -> Option<Vec<*mut PlotVector>> {
        // SAFETY: the plot is still open, and each pointer is tested before it is followed.
        unsafe {
            let columns = (0..(*self.raw).column_count as usize)
                .map(|index| (*self.raw).columns.wrapping_add(index));
            let vector = |column: *mut crate::ngspice::sys::layout::PlotColumn| {
                let vector = is_mapped(column).then(|| (*column).vector)?;
                let familiar = is_mapped(vector)
                    && is_mapped((*vector).name)
                    && (0..=(*vector).capacity).contains(&(*vector).length);
                familiar.then_some(vector)
            };
            columns.map(vector).collect()
        }
    }
}
