//! Where ngspice keeps its matrix values, under Sparse or KLU.

use super::handle::Handle;
use super::image::is_mapped;
use super::layout::{KluMatrix, MatrixChoice, SparseMatrix};
use super::simulator::{Unrecognised, require};
use crate::linalg::Pattern;
use crate::ngspice::list;
use std::cell::Cell;
use std::ffi::c_ulong;
use std::rc::Rc;

/// Sparse marks each of its matrices with this.
const SPARSE_ID: c_ulong = 0x77_2773;

type Place = (usize, usize, *mut f64);

pub(super) enum Package {
    Sparse(*mut SparseMatrix),
    Klu(*mut KluMatrix),
}

/// What a circuit's `matrix` points to.
#[derive(Clone, Copy)]
enum Form {
    Sparse,
    /// From version 42 there is a choice, of which a build without KLU has the first member.
    ChoiceOfSparse,
    ChoiceOfKlu,
}

thread_local! {
    /// Finding the form takes system calls, and it does not change during an analysis.
    static FORM: Cell<Option<Form>> = const { Cell::new(None) };
}

/// To be called as each analysis begins.
pub fn forget_form() {
    FORM.set(None);
}

impl Package {
    pub(super) fn of(mut handle: Handle) -> Result<Self, Unrecognised> {
        let choice = handle.solver().matrix.cast::<MatrixChoice>();
        let form = FORM.get().map_or_else(|| find_form(choice), Ok)?;
        FORM.set(Some(form));
        Ok(match form {
            Form::Sparse => Self::Sparse(choice.cast()),
            // SAFETY: the form says that there is a choice.
            Form::ChoiceOfSparse => Self::Sparse(unsafe { (*choice).sparse }),
            // SAFETY: the form says that there is a choice, with a member for KLU.
            Form::ChoiceOfKlu => Self::Klu(unsafe { (*choice).klu }),
        })
    }
}

fn find_form(choice: *mut MatrixChoice) -> Result<Form, Unrecognised> {
    // SAFETY: each pointer is tested before it is followed. The first word of a bare matrix is a
    // threshold, and its second two sizes, so neither passes for a pointer.
    unsafe {
        if is_sparse((*choice).sparse) {
            return Ok(Form::ChoiceOfSparse);
        }
        if is_mapped((*choice).klu) && (*choice).klu_flag & 1 == 1 {
            return Ok(Form::ChoiceOfKlu);
        }
        require(is_sparse(choice.cast()), "sparse matrix")?;
    }
    Ok(Form::Sparse)
}

unsafe fn is_sparse(matrix: *mut SparseMatrix) -> bool {
    // SAFETY: the structure has just been found readable.
    is_mapped(matrix) && unsafe { (*matrix).id } == SPARSE_ID
}

pub fn is_klu(handle: Handle) -> bool {
    matches!(Package::of(handle), Ok(Package::Klu(_)))
}

/// How many unknowns ngspice's vectors have room for: those after the last one in its matrix
/// have none.
pub fn vector_length(handle: Handle) -> Result<usize, Unrecognised> {
    let length = match Package::of(handle)? {
        // SAFETY: `Package::of` has checked the pointer.
        Package::Sparse(matrix) => unsafe { (*matrix).external_size as usize },
        // SAFETY: `Package::of` has checked the pointer.
        Package::Klu(matrix) => unsafe { (*matrix).size as usize },
    };
    Ok(length.min(handle.size()))
}

/// Where the real part of the entry at `address` is in an AC analysis.
pub fn complex_twin(handle: Handle, address: *mut f64) -> Option<*mut f64> {
    Some(match Package::of(handle).ok()? {
        Package::Sparse(_) => address,
        // SAFETY: the address is among the real values, and the complex ones are in the same order.
        Package::Klu(matrix) => unsafe {
            (*matrix)
                .complex_values
                .offset(2 * address.offset_from((*matrix).values))
        },
    })
}

/// The address of each value that devices stamp.
#[derive(Clone)]
pub struct HostMatrix {
    pub pattern: Rc<Pattern>,
    /// Pairs of an entry of the pattern and its address. Some of the diagonal has none.
    cells: Vec<(usize, *mut f64)>,
    absent: Vec<usize>,
}

impl HostMatrix {
    pub fn of(handle: Handle) -> Result<Self, Unrecognised> {
        let cells = match Package::of(handle)? {
            // SAFETY: `Package::of` has checked the pointer.
            Package::Sparse(matrix) => unsafe { sparse_cells(&*matrix)? },
            // SAFETY: `Package::of` has checked the pointer.
            Package::Klu(matrix) => unsafe { klu_cells(&*matrix)? },
        };
        let size = handle.size();
        require(
            cells.iter().all(|&(row, column, _)| row.max(column) < size),
            "node numbering",
        )?;
        let pattern = Pattern::new(size, cells.iter().map(|&(row, column, _)| (row, column)));
        let mut cells: Vec<_> = cells
            .into_iter()
            .filter_map(|(row, column, address)| Some((pattern.find(row, column)?, address)))
            .collect();
        cells.sort_unstable_by_key(|(_, address)| *address);
        let mut present = vec![false; pattern.entry_count()];
        cells.iter().for_each(|&(entry, _)| present[entry] = true);
        Ok(Self {
            absent: (0..present.len())
                .filter(|&entry| !present[entry])
                .collect(),
            pattern: Rc::new(pattern),
            cells,
        })
    }

    /// Copies the values out, and leaves zeros.
    pub fn take(&mut self, values: &mut [f64]) {
        self.absent.iter().for_each(|&entry| values[entry] = 0.0);
        for &(entry, address) in &self.cells {
            // SAFETY: the address holds until the circuit is set up again.
            values[entry] = unsafe { address.replace(0.0) };
        }
    }

    /// Null for the entries that ngspice does not have.
    pub fn addresses_by_entry(&self) -> Vec<*mut f64> {
        let mut addresses = vec![std::ptr::null_mut(); self.pattern.entry_count()];
        self.cells
            .iter()
            .for_each(|&(entry, address)| addresses[entry] = address);
        addresses
    }

    pub fn read(&self, values: &mut [f64]) {
        self.absent.iter().for_each(|&entry| values[entry] = 0.0);
        for &(entry, address) in &self.cells {
            // SAFETY: the address holds until the circuit is set up again.
            values[entry] = unsafe { *address };
        }
    }

    /// Values without an address are dropped.
    pub fn write(&mut self, values: &[f64]) {
        for &(entry, address) in &self.cells {
            // SAFETY: the address holds until the circuit is set up again.
            unsafe { *address = values[entry] };
        }
    }
}

/// Leaves out the fill-in of earlier factorisations, which no device stamps.
unsafe fn sparse_cells(matrix: &SparseMatrix) -> Result<Vec<Place>, Unrecognised> {
    let sized = (0..=matrix.external_size).contains(&matrix.size);
    require(
        sized && is_mapped(matrix.fill) && is_mapped(matrix.columns),
        "sparse matrix",
    )?;
    // SAFETY: the matrix's lists and maps have the lengths that it states.
    unsafe {
        let blocks = list(matrix.fill, |block| block.next).map(|block| *block);
        let mut fill: Vec<_> = blocks
            .map(|b| b.entries..b.entries.add(b.count as usize))
            .collect();
        fill.sort_unstable_by_key(|block| block.start);
        let mut cells = Vec::new();
        for column in 1..=matrix.size as usize {
            for entry in list(*matrix.columns.add(column), |entry| entry.down) {
                let block = fill.get(fill.partition_point(|block| block.end <= entry));
                require((1..=matrix.size).contains(&(*entry).row), "sparse matrix")?;
                if !block.is_some_and(|block| block.contains(&entry)) {
                    let row = *matrix.row_numbers.add((*entry).row as usize) - 1;
                    let column = *matrix.column_numbers.add(column) - 1;
                    cells.push((row as usize, column as usize, &raw mut (*entry).real));
                }
            }
        }
        Ok(cells)
    }
}

unsafe fn klu_cells(matrix: &KluMatrix) -> Result<Vec<Place>, Unrecognised> {
    let size = matrix.size as usize;
    if size == 0 {
        return Ok(Vec::new());
    }
    // SAFETY: the arrays are tested against the sizes that the matrix states.
    unsafe {
        let familiar = matrix.rhs_size == matrix.size + 1
            && matrix.complex_flag & 1 == 0
            && is_mapped(matrix.numbers)
            && is_mapped(matrix.starts.wrapping_add(size))
            && *matrix.starts.add(size) as u32 == matrix.entry_count;
        require(familiar, "KLU matrix")?;
        // ngspice closes up nodes that have no entries, and then misplaces the rest.
        let numbers = std::slice::from_raw_parts(matrix.numbers, size + 1);
        require(
            numbers
                .iter()
                .zip(0..)
                .all(|(number, index)| *number == index),
            "node numbering under KLU",
        )?;
        let starts = std::slice::from_raw_parts(matrix.starts, size + 1);
        let cells = starts.windows(2).enumerate().flat_map(|(column, bounds)| {
            (bounds[0] as usize..bounds[1] as usize)
                .map(move |k| (*matrix.rows.add(k) as usize, column, matrix.values.add(k)))
        });
        Ok(cells.collect())
    }
}
