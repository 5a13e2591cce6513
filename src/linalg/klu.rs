//! The owner of KLU's pointers.

use klu_sys as sys;
use std::ffi::c_void;
use std::ptr::null_mut;

/// Two of KLU's ways to scale rows.
const BY_LARGEST: i32 = 2;
const UNSCALED: i32 = -1;

// klu_sys leaves these opaque, and KLU has no call for a determinant. Its version is pinned.
#[repr(C)]
struct SymbolicHead {
    statistics: [f64; 4],
    block_fill: *const f64,
    size: i32,
    entries: i32,
    row_order: *const i32,
    column_order: *const i32,
}

#[repr(C)]
struct NumericHead {
    counts: [i32; 6],
    row_order: *const i32,
    storage: [*const c_void; 7],
    pivots: *const f64,
}

/// An ordered structure and, once factored, its LU factors.
pub struct Klu {
    starts: Vec<i32>,
    rows: Vec<i32>,
    common: sys::KluCommon,
    symbolic: *mut sys::KluSymbolic,
    numeric: *mut sys::KluNumeric,
    orders_are_odd: bool,
    visited: Vec<bool>,
}

impl Klu {
    /// Orders a compressed-column structure. `None` if KLU refuses it or runs out of memory.
    pub fn analyse(mut starts: Vec<i32>, mut rows: Vec<i32>) -> Option<Self> {
        let size = starts.len().checked_sub(1)?;
        assert_eq!(starts[size] as usize, rows.len());
        // SAFETY: all-zero is a valid `KluCommon`, and KLU validates the structure that it reads.
        let (common, symbolic) = unsafe {
            let mut common: sys::KluCommon = std::mem::zeroed();
            sys::klu_defaults(&mut common);
            let symbolic = sys::klu_analyze(
                size as i32,
                starts.as_mut_ptr(),
                rows.as_mut_ptr(),
                &mut common,
            );
            (common, symbolic)
        };
        (!symbolic.is_null()).then(|| Self {
            starts,
            rows,
            common,
            symbolic,
            numeric: null_mut(),
            orders_are_odd: false,
            visited: vec![false; size],
        })
    }

    /// Factors with fresh pivots. The error is a column without one.
    pub fn factor(&mut self, values: &mut [f64]) -> Result<(), usize> {
        assert_eq!(values.len(), self.rows.len());
        let size = self.visited.len();
        self.common.scale = BY_LARGEST;
        // SAFETY: the arrays match the analysed structure, and both orders have `size` members.
        unsafe {
            sys::klu_free_numeric(&mut self.numeric, &mut self.common);
            self.numeric = sys::klu_factor(
                self.starts.as_mut_ptr(),
                self.rows.as_mut_ptr(),
                values.as_mut_ptr(),
                self.symbolic,
                &mut self.common,
            );
            if self.numeric.is_null() {
                return Err((self.common.singular_col.max(0) as usize).min(size - 1));
            }
            let rows = (*self.numeric.cast::<NumericHead>()).row_order;
            let columns = (*self.symbolic.cast::<SymbolicHead>()).column_order;
            self.orders_are_odd = is_odd(std::slice::from_raw_parts(rows, size), &mut self.visited)
                != is_odd(std::slice::from_raw_parts(columns, size), &mut self.visited);
        }
        Ok(())
    }

    /// Factors with the last pivots. False if there are none, or one has become zero.
    pub fn refactor(&mut self, values: &mut [f64]) -> bool {
        assert_eq!(values.len(), self.rows.len());
        // Scaling the rows serves only to choose pivots.
        self.common.scale = UNSCALED;
        let done = !self.numeric.is_null()
            // SAFETY: the factors exist, and the arrays match the structure that they were made for.
            && unsafe {
                sys::klu_refactor(
                    self.starts.as_mut_ptr(),
                    self.rows.as_mut_ptr(),
                    values.as_mut_ptr(),
                    self.symbolic,
                    self.numeric,
                    &mut self.common,
                )
            } != 0;
        // KLU does not look at the pivots of one-by-one blocks.
        done && self.pivots().iter().all(|pivot| *pivot != 0.0)
    }

    /// Overwrites `rhs` with the solution, or with NaN if there are no factors.
    pub fn solve(&mut self, rhs: &mut [f64]) {
        assert_eq!(rhs.len(), self.visited.len());
        if self.numeric.is_null() {
            return rhs.fill(f64::NAN);
        }
        let size = rhs.len() as i32;
        // SAFETY: the factors exist, and `rhs` has their size.
        unsafe {
            sys::klu_solve(
                self.symbolic,
                self.numeric,
                size,
                1,
                rhs.as_mut_ptr(),
                &mut self.common,
            )
        };
    }

    pub fn determinant_is_negative(&self) -> bool {
        self.pivots()
            .iter()
            .fold(self.orders_are_odd, |odd, pivot| odd != (*pivot < 0.0))
    }

    fn pivots(&self) -> &[f64] {
        // SAFETY: the pointer is null or KLU's factors, which begin with these members.
        match unsafe { self.numeric.cast::<NumericHead>().as_ref() } {
            // SAFETY: factors hold one pivot per column.
            Some(head) => unsafe { std::slice::from_raw_parts(head.pivots, self.visited.len()) },
            None => &[],
        }
    }
}

impl Drop for Klu {
    fn drop(&mut self) {
        // SAFETY: both accept null, and nothing else owns the pointers.
        unsafe {
            sys::klu_free_numeric(&mut self.numeric, &mut self.common);
            sys::klu_free_symbolic(&mut self.symbolic, &mut self.common);
        }
    }
}

fn is_odd(permutation: &[i32], visited: &mut [bool]) -> bool {
    visited.fill(false);
    let mut swaps = permutation.len();
    for start in 0..permutation.len() {
        swaps -= usize::from(!visited[start]);
        let mut index = start;
        while !std::mem::replace(&mut visited[index], true) {
            index = permutation[index] as usize;
        }
    }
    swaps % 2 == 1
}
