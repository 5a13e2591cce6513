//! One table, as aligned text or as CSV.

use std::fmt;

use nghom::circuit::Unknown;

use super::printable;

pub struct Table {
    /// The header comes first.
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: impl IntoIterator<Item = impl ToString>) -> Self {
        let mut table = Self { rows: Vec::new() };
        table.push(header);
        table
    }

    /// A row for each time, with every unknown in full precision.
    pub fn of_waveforms(unknowns: &[Unknown], time: &[f64], rows: &[Vec<f64>]) -> Self {
        let names = unknowns.iter().map(|unknown| unknown.name.as_str());
        let mut table = Self::new(["time"].into_iter().chain(names));
        for (time, row) in time.iter().zip(rows) {
            let values = [time].into_iter().chain(row);
            table.push(values.map(|value| format!("{value:?}")));
        }
        table
    }

    /// Adds a row, as long as the header.
    pub fn push(&mut self, row: impl IntoIterator<Item = impl ToString>) {
        self.rows
            .push(row.into_iter().map(|cell| cell.to_string()).collect());
    }

    /// Text that a spreadsheet would take for a formula gets a leading `'`.
    pub fn to_csv(&self) -> String {
        let as_text = |cell: &String| {
            let is_formula =
                cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && cell.parse::<f64>().is_err();
            format!("{}{cell}", if is_formula { "'" } else { "" })
        };
        let mut writer = csv::WriterBuilder::new()
            .flexible(true)
            .from_writer(Vec::new());
        for row in &self.rows {
            writer
                .write_record(row.iter().map(as_text))
                .expect("writing to memory succeeds");
        }
        String::from_utf8_lossy(&writer.into_inner().expect("writing to memory succeeds"))
            .into_owned()
    }

    /// Columns of numbers, with or without a unit, are set flush right.
    fn is_numeric(&self, column: usize) -> bool {
        let is_number = |cell: &String| {
            cell.split(' ')
                .next()
                .is_some_and(|word| word.parse::<f64>().is_ok())
        };
        let mut cells = self.rows[1..].iter().filter_map(|row| row.get(column));
        cells.all(|cell| cell.is_empty() || cell == "-" || is_number(cell))
    }
}

impl fmt::Display for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns: Vec<(usize, bool)> = (0..self.rows[0].len())
            .map(|column| {
                let widths = self
                    .rows
                    .iter()
                    .filter_map(|row| Some(row.get(column)?.chars().count()));
                (widths.max().unwrap_or(0), self.is_numeric(column))
            })
            .collect();
        for row in &self.rows {
            let cells: Vec<String> = row
                .iter()
                .zip(&columns)
                .map(|(cell, &(width, numeric))| {
                    let padding = " ".repeat(width - cell.chars().count());
                    if numeric {
                        padding + &printable(cell)
                    } else {
                        printable(cell) + &padding
                    }
                })
                .collect();
            writeln!(formatter, "{}", cells.join("  ").trim_end())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn aligns_numbers_right_and_keeps_formulas_as_text() {
        let mut table = Table::new(["node", "volts"]);
        table.push(["=a,b", "-1.5"]);
        table.push(["out", "2"]);
        assert_eq!(table.to_string(), "node  volts\n=a,b   -1.5\nout       2\n");
        assert_eq!(table.to_csv(), "node,volts\n\"'=a,b\",-1.5\nout,2\n");
    }
}
