//! Single passes over ngspice's matrix as it stands, for when a [`super::matrix::HostMatrix`] would
//! cost too much. Rows and columns are numbered as unknowns.

use super::handle::Handle;
use super::layout::{KluMatrix, SparseMatrix};
use super::matrix::Package;
use crate::ngspice::list;

/// Calls `visit` with the row and column of each entry. False if the matrix is unfamiliar, or if
/// KLU has closed up a column that had no entries, and so renumbered the rest.
pub fn visit(handle: Handle, mut visit: impl FnMut(usize, usize)) -> bool {
    let size = handle.size();
    let mut checked = |row: usize, column: usize| {
        if row.max(column) < size {
            visit(row, column);
        }
    };
    match Package::of(handle) {
        Ok(Package::Sparse(matrix)) => {
            // SAFETY: the package was just checked, and ngspice is waiting for us.
            let matrix = unsafe { &*matrix };
            let (rows, columns) = sparse_numbers(matrix);
            for (column, &unknown) in columns.iter().enumerate().skip(1) {
                sparse_column(matrix, column).for_each(|(row, _)| checked(rows[row], unknown));
            }
            true
        }
        Ok(Package::Klu(matrix)) => {
            // SAFETY: the package was just checked, and ngspice is waiting for us.
            let matrix = unsafe { &*matrix };
            klu_entries(matrix).for_each(|(row, column, _)| checked(row, column));
            matrix.size as usize == size
        }
        Err(_) => false,
    }
}

/// `J·vector`, where ngspice has just factored `J`.
pub fn product_with_factored(handle: Handle, vector: &[f64]) -> Option<Vec<f64>> {
    let mut product = vec![0.0; vector.len()];
    match Package::of(handle).ok()? {
        Package::Klu(matrix) => {
            // SAFETY: the package was just checked, and ngspice is waiting for us.
            for (row, column, value) in klu_entries(unsafe { &*matrix }) {
                *product.get_mut(row)? += value * vector.get(column)?;
            }
        }
        // Sparse factors in place: U above the diagonal, with ones implied on it, and L from there
        // down, with its pivots inverted.
        Package::Sparse(matrix) => {
            // SAFETY: the package was just checked, and ngspice is waiting for us.
            let matrix = unsafe { &*matrix };
            let (rows, columns) = sparse_numbers(matrix);
            let mut upper = vec![0.0; columns.len()];
            for column in (1..columns.len()).rev() {
                let given = *vector.get(columns[column])?;
                let through_upper = upper[column] + given;
                for (row, value) in sparse_column(matrix, column) {
                    if row < column {
                        upper[row] += value * given;
                    } else {
                        let lower = if row == column { value.recip() } else { value };
                        *product.get_mut(rows[row])? += lower * through_upper;
                    }
                }
            }
        }
    }
    Some(product)
}

/// The unknown of each of Sparse's own rows and columns, which it counts from 1.
fn sparse_numbers(matrix: &SparseMatrix) -> (Vec<usize>, Vec<usize>) {
    let unknowns = |numbers: *mut i32| {
        // SAFETY: both maps have a member for ground and one for each row.
        let numbers = unsafe { std::slice::from_raw_parts(numbers, matrix.size as usize + 1) };
        let unknowns = numbers.iter().map(|&node| (node as usize).wrapping_sub(1));
        unknowns.collect()
    };
    (
        unknowns(matrix.row_numbers),
        unknowns(matrix.column_numbers),
    )
}

fn sparse_column(matrix: &SparseMatrix, column: usize) -> impl Iterator<Item = (usize, f64)> {
    // SAFETY: there is a list for each column, which stays as it is while the matrix is borrowed.
    let entries = unsafe { list(*matrix.columns.add(column), |entry| entry.down) };
    // SAFETY: the list's members are live.
    entries.map(|entry| unsafe { ((*entry).row as usize, (*entry).real) })
}

fn klu_entries(matrix: &KluMatrix) -> impl Iterator<Item = (usize, usize, f64)> {
    (0..matrix.size as usize).flat_map(move |column| {
        // SAFETY: there is a start for each column, and one for the end.
        let [start, end] = [column, column + 1].map(|k| unsafe { *matrix.starts.add(k) } as usize);
        // SAFETY: the starts are indices into the rows and the values.
        (start..end)
            .map(move |k| unsafe { (*matrix.rows.add(k) as usize, column, *matrix.values.add(k)) })
    })
}
