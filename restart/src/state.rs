//! One component's or the coupler's state, to the bit and in global order.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use mapping::{Bundle, Comm, Grid};
use netcdf::AttributeValue;
use netcdf::types::{FloatType, IntType, NcVariableType};
use serde::{Deserialize, Serialize};

use crate::columns::{check_fit, lengths, width};
use crate::error::{Context, Result, fail};
use crate::header::{Header, Kind, ORIGINAL_NAME};
use crate::whole::write_whole;
use crate::writer::Part;
use crate::{Attributes, Columns, LayeredColumns, Variable, nc, opaque, slabs};

/// Writes fields on any number of grids, and whole numbers, to one file, and syncs it. Collective.
///
/// The scalars and attributes are the root's.
///
/// # Errors
/// On every rank, if the file cannot be written, a name is used twice, or a cell is not held exactly once.
pub fn write_state(
    comm: &Comm,
    path: &Path,
    columns: &[Columns],
    scalars: &[(String, i64)],
    attributes: &Attributes,
) -> Result<()> {
    write_state_with_bytes(comm, path, columns, scalars, &[], attributes)
}

/// As [`write_state`], with named strings of bytes for [`StateFile::read_bytes`]. Collective.
///
/// Every rank gives the same names, each with bytes of its own, which may be none.
///
/// # Errors
/// As [`write_state`].
pub fn write_state_with_bytes(
    comm: &Comm,
    path: &Path,
    columns: &[Columns],
    scalars: &[(String, i64)],
    bytes: &[(&str, &[u8])],
    attributes: &Attributes,
) -> Result<()> {
    let flat = columns.iter().cloned().map(|columns| LayeredColumns { columns, dimensions: Vec::new() });
    write_layered_state(comm, path, &flat.collect::<Vec<_>>(), scalars, bytes, attributes)
}

/// As [`write_state_with_bytes`], for fields that may have a further dimension. Collective.
///
/// # Errors
/// As [`write_state`].
pub fn write_layered_state(
    comm: &Comm,
    path: &Path,
    columns: &[LayeredColumns],
    scalars: &[(String, i64)],
    bytes: &[(&str, &[u8])],
    attributes: &Attributes,
) -> Result<()> {
    comm.agree(columns.iter().try_for_each(|LayeredColumns { columns, dimensions }| {
        check_fit(path, columns.grid, columns.values, width(columns.variables.len(), dimensions))
    }))?;
    let mut header = Header::wide();
    header.attributes(attributes);
    if attributes.iter().all(|(name, _)| name != "Conventions") {
        // The first version that allows integers of 64 bits.
        header.attributes(&[("Conventions".into(), "CF-1.9".into())]);
    }
    for (name, value) in scalars {
        header.given(name, Kind::Int64, &[]).holding([value.to_be_bytes()]);
    }
    let parts: Vec<Part> = columns.iter().map(|columns| define_fields(&mut header, columns)).collect();
    let strings: Vec<_> =
        bytes.iter().map(|&(name, own)| (opaque::define(comm, &mut header, name, own), own)).collect();
    write_whole(comm, path, header, &parts, &strings)
}

fn define_fields<'a>(
    header: &mut Header,
    LayeredColumns { columns, dimensions }: &LayeredColumns<'a>,
) -> Part<'a> {
    let lengths = lengths(columns.grid);
    let axes: &[&str] = if lengths.len() > 1 { &["z", "y", "x"][3 - lengths.len()..] } else { &["cell"] };
    let dimension =
        |(axis, length)| header.dimension(&format!("{}_{axis}", columns.grid_name), length as u64);
    let over: Vec<_> = axes.iter().zip(lengths).map(dimension).collect();
    let define = |(at, Variable { name, units, long_name }): (usize, &Variable)| {
        let further = dimensions.get(at).and_then(Option::as_ref);
        let levels = further
            .map(|it| header.dimension(&format!("{}_{}_levels", columns.grid_name, it.name), it.size as u64));
        let over: Vec<_> = levels.into_iter().chain(over.iter().copied()).collect();
        let id =
            header.given(name, Kind::Double, &over).about(&[("units", units), ("long_name", long_name)]).id;
        std::iter::repeat_n((id, 1), further.map_or(1, |it| it.size))
    };
    let variables = columns.variables.iter().enumerate().flat_map(define).collect();
    Part { decomposition: &columns.grid.decomposition, variables, values: columns.values.values() }
}

/// What every rank knows of a variable.
#[derive(Serialize, Deserialize)]
enum Entry {
    Scalar(i64),
    Field(Vec<usize>),
    /// Strings of bytes, end to end, with their total length.
    Bytes(u64),
    /// The length of each rank's string.
    Lengths(Vec<u64>),
}

/// A file that [`write_state`] wrote, open for reading onto any layout.
pub struct StateFile {
    comm: Comm,
    path: PathBuf,
    /// By the names that the writer gave, each with its name in the file.
    entries: BTreeMap<String, (String, Entry)>,
    /// On the root only.
    file: Option<netcdf::File>,
}

impl StateFile {
    /// Opens the file on the root and tells every rank what it holds. Collective.
    ///
    /// # Errors
    /// On every rank, if the file cannot be read.
    pub fn open(comm: &Comm, path: &Path) -> Result<Self> {
        let file = comm.agree(comm.is_root().then(|| nc::open(path)).transpose())?;
        let entries = comm.agree(file.as_ref().map(entries).transpose().cannot("read", path))?;
        let text =
            comm.broadcast_text(0, serde_json::to_string(&entries).expect("names and numbers are JSON"));
        let entries = serde_json::from_str(&text).expect("the root sent its entries");
        Ok(Self { comm: comm.clone(), path: path.into(), entries, file })
    }

    /// Whether the file has a field, a scalar or bytes of this name. Not collective.
    pub fn has(&self, name: &str) -> bool {
        self.entries.contains_key(name)
    }

    /// A whole number. Not collective.
    ///
    /// # Errors
    /// If the file has no such scalar.
    pub fn scalar(&self, name: &str) -> Result<i64> {
        match self.entries.get(name) {
            Some(&(_, Entry::Scalar(value))) => Ok(value),
            _ => fail!(
                "{} has no scalar {name:?}; use a restart of a case with the same models",
                self.path.display()
            ),
        }
    }

    /// Reads the named fields onto this rank's cells of `grid`. Collective.
    ///
    /// # Errors
    /// On every rank, if a field is missing, has another size or cannot be read.
    pub fn read(&self, names: &[String], grid: &Grid, into: &mut Bundle) -> Result<()> {
        let shape = lengths(grid);
        self.read_columns(&names.iter().map(|name| (&**name, 0)).collect::<Vec<_>>(), &shape, grid, into)
    }

    /// As [`StateFile::read`], for one field with a further dimension. `into` has a column for each level. Collective.
    ///
    /// # Errors
    /// As [`StateFile::read`].
    pub fn read_levels(&self, name: &str, levels: usize, grid: &Grid, into: &mut Bundle) -> Result<()> {
        let shape = [vec![levels], lengths(grid)].concat();
        self.read_columns(&(0..levels).map(|level| (name, level)).collect::<Vec<_>>(), &shape, grid, into)
    }

    /// Whether the file has a field of this name with one dimension only. Not collective.
    pub fn has_list(&self, name: &str) -> bool {
        matches!(self.entries.get(name), Some((_, Entry::Field(shape))) if shape.len() == 1)
    }

    /// Each column is one level of a variable of this shape.
    fn read_columns(
        &self,
        columns: &[(&str, usize)],
        shape: &[usize],
        grid: &Grid,
        into: &mut Bundle,
    ) -> Result<()> {
        let fit = check_fit(&self.path, grid, into, columns.len());
        self.comm.agree(
            fit.and_then(|()| columns.iter().try_for_each(|(name, _)| self.check_field(name, shape))),
        )?;
        slabs::read(&self.comm, &grid.decomposition, into.values_mut(), columns.len(), |column, cells| {
            let (name, level) = columns[column];
            let (variable, before) = (self.variable(name), level * grid.decomposition.global_size() as usize);
            let mut values = Vec::with_capacity(cells.len());
            for (extents, _) in nc::boxes(shape, before + cells.start..before + cells.end) {
                values.extend(variable.get_values::<f64, _>(extents).cannot("read", &self.path)?);
            }
            Ok(values)
        })
    }

    /// The bytes that this rank gave [`write_state_with_bytes`] under this name. Collective.
    ///
    /// # Errors
    /// On every rank, if there are none, another number of ranks wrote them, or they cannot be read.
    pub fn read_bytes(&self, name: &str) -> Result<Vec<u8>> {
        let (path, ranks) = (self.path.display(), self.comm.size());
        let entries = (self.entries.get(name), self.entries.get(&opaque::lengths_name(name)));
        let (Some((_, Entry::Bytes(total))), Some((_, Entry::Lengths(lengths)))) = entries else {
            fail!("{path} has no saved state {name:?}; use a restart of a case with the same models");
        };
        if lengths.iter().fold(0, |sum: u64, &length| sum.saturating_add(length)) > *total {
            fail!("{path} is damaged: {name:?} is shorter than its lengths say; use a whole restart set");
        }
        if lengths.len() != ranks {
            let saved = lengths.len();
            fail!(
                "{name:?} in {path} is a model's own state from {saved} rank(s), which cannot be dealt to {ranks}; \
                 give the component ntasks = {saved}"
            );
        }
        opaque::read(&self.comm, lengths, |range| {
            self.variable(name).get_values(range).cannot("read", &self.path)
        })
    }

    fn variable(&self, name: &str) -> netcdf::Variable<'_> {
        let variable = self.file.as_ref().and_then(|file| file.variable(&self.entries[name].0));
        variable.expect("the root has the file, and the file has the variable")
    }

    fn check_field(&self, name: &str, shape: &[usize]) -> Result<()> {
        let path = self.path.display();
        let text =
            |lengths: &[usize]| lengths.iter().rev().map(usize::to_string).collect::<Vec<_>>().join(" by ");
        match self.entries.get(name) {
            Some((_, Entry::Field(stored))) if stored == shape => Ok(()),
            Some((_, Entry::Field(stored))) => fail!(
                "{name:?} in {path} has {} cells, but the grid has {}; use the grid that the restart was written on",
                text(stored),
                text(shape)
            ),
            _ => fail!("{path} has no field {name:?}; use a restart of a case with the same models"),
        }
    }
}

fn entries(file: &netcdf::File) -> netcdf::Result<BTreeMap<String, (String, Entry)>> {
    let mut entries = BTreeMap::new();
    for variable in file.variables() {
        let entry = match (variable.vartype(), variable.dimensions()) {
            (NcVariableType::Int(IntType::I64), []) => Entry::Scalar(variable.get_value(..)?),
            (NcVariableType::Float(FloatType::F64), [_, ..]) => Entry::Field(nc::lengths(&variable)),
            (NcVariableType::Int(IntType::U8), [bytes]) => Entry::Bytes(bytes.len() as u64),
            (NcVariableType::Int(IntType::I64), [_]) => Entry::Lengths(variable.get_values(..)?),
            _ => continue,
        };
        let name = match variable.attribute_value(ORIGINAL_NAME).transpose()? {
            Some(AttributeValue::Str(original)) => original,
            _ => variable.name(),
        };
        entries.insert(name, (variable.name(), entry));
    }
    Ok(entries)
}
