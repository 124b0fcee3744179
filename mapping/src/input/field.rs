//! A variable on a grid.

use std::fmt::Display;
use std::path::PathBuf;

use netcdf::{File, Variable};

use super::FileVariable;
use super::layout::Layout;
use super::values::{self, dimensions, find, read_cells, text};
use super::{fault, open};
use crate::{Comm, Decomposition, Error};

/// A variable in an open file, with a value for each cell of its grid in each record.
///
/// Of any further dimension, such as depth, the first level is read.
pub struct Field {
    path: PathBuf,
    file: File,
    name: String,
    layout: Layout,
    time: Option<(String, usize)>,
}

/// The dimension that counts a variable's records, with its length.
fn record_dimension(file: &File, variable: &Variable, layout: &Layout) -> Option<(String, usize)> {
    let others = || variable.dimensions().iter().filter(|own| !layout.dimensions.contains(&own.name()));
    let is_time = |name: String| {
        let says = |attribute, word| {
            let along = file.variables().filter(|axis| dimensions(axis) == [name.as_str()]);
            along.filter_map(|axis| text(&axis, attribute)).any(|text| text.to_lowercase().contains(word))
        };
        let named = ["time", "month", "year", "day"].iter().any(|word| name.to_lowercase().starts_with(word));
        named || says("units", " since ") || says("axis", "t") || says("standard_name", "time")
    };
    let found =
        others().find(|own| is_time(own.name())).or_else(|| others().find(|own| own.is_unlimited()))?;
    Some((found.name(), found.len()))
}

impl Field {
    /// Opens the variable, or without a name the only one that is on a grid. Collective.
    ///
    /// # Errors
    /// On every rank, if the file is missing or cut short, or the variable is missing or has no grid.
    pub fn open(comm: &Comm, source: &FileVariable) -> Result<Self, Error> {
        let path = &source.path;
        comm.agree(open(path).and_then(|file| Self::within(file, source).map_err(|cause| fault(path, cause))))
    }

    fn within(file: File, source: &FileVariable) -> Result<Self, String> {
        let name = match &source.variable {
            Some(name) => name.clone(),
            None => match Layout::fields(&file).into_iter().map(|(name, _)| name).collect::<Vec<_>>()[..] {
                [ref only] => only.clone(),
                [] => return Err("no variable has a longitude and a latitude; give a CF file".into()),
                ref names => {
                    return Err(format!("it has several variables; name one of {}", names.join(", ")));
                }
            },
        };
        let layout = Layout::find(&file, Some(&name))?;
        let time = record_dimension(&file, &values::variable(&file, &name)?, &layout);
        Ok(Self { path: source.path.clone(), file, name, layout, time })
    }

    /// The open file, for what else it holds, such as the times of the records.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// The dimension that counts the records, if there is one.
    pub fn record_dimension(&self) -> Option<&str> {
        self.time.as_ref().map(|(name, _)| name.as_str())
    }

    /// The number of records; 1 without a record dimension.
    pub fn records(&self) -> usize {
        self.time.as_ref().map_or(1, |&(_, records)| records)
    }

    /// An attribute of the variable, if it is text and not blank.
    pub fn attribute(&self, name: &str) -> Option<String> {
        text(&find(&self.file, &self.name)?, name)
    }

    /// An error that names the file and the variable.
    pub fn error(&self, cause: impl Display) -> Error {
        fault(&self.path, format!("variable `{}`: {cause}", self.name))
    }

    /// A record's values on this rank's cells of the variable's grid: unpacked, and NaN where missing. Collective.
    ///
    /// # Errors
    /// On every rank, if there is no such record, the grid has another size, or the values cannot be read.
    pub fn read(&self, comm: &Comm, cells: &Decomposition, record: usize) -> Result<Vec<f64>, Error> {
        comm.agree(self.read_own(cells, record).map_err(|cause| self.error(cause)))
    }

    fn read_own(&self, cells: &Decomposition, record: usize) -> Result<Vec<f64>, String> {
        let (own, expected) = (self.layout.cells(&self.file), cells.global_size());
        if own != expected {
            return Err(format!("it has {own} cells where its grid has {expected}; give files on one grid"));
        }
        if record >= self.records() {
            let (wanted, records) = (record + 1, self.records());
            return Err(format!(
                "record {wanted} is wanted, but it has {records}; give a file that has the data"
            ));
        }
        let variable = values::variable(&self.file, &self.name)?;
        if variable.dimensions().iter().any(|dimension| dimension.len() == 0) {
            return Err("one of its dimensions is empty; give a file that has the data".into());
        }
        let (span, positions) = cells.span();
        let time = self.record_dimension().map(|name| (name, record..record + 1));
        let values = read_cells(&variable, &self.layout.dimensions, span, time)?;
        Ok(positions.map(|at| values[at]).collect())
    }
}
