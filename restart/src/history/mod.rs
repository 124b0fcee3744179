//! History files: records of a component's fields, with the grid and the time as CF describes them.

mod behind;
mod boxes;
mod levels;
mod places;
mod records;

use std::path::{Path, PathBuf};

use mapping::{Bundle, Comm, Grid};
use timemgr::{Calendar, Date, Instant, Interval};

use crate::columns::check_fit;
use crate::error::{Result, fail};
use crate::header::{Dimension, Header, Kind};
use crate::names::{HistoryName, Stamp};
use crate::whole::write_whole;
use crate::writer::Part;
use crate::{Attributes, Columns, Variable, disk};
pub use behind::HistoryWriter;
use levels::Levels;
use places::Places;
use records::OpenFile;
pub use records::{keep_records, record_ends};

/// The value of a masked cell.
const FILL: f64 = 1e30;
/// The global attribute that marks a file as ours.
const MARK: &str = "coupler_history_format";
/// The one that marks a file to which records may be added.
const GROWS: &str = "coupler_history_records";

/// The time that a history file stands for.
#[derive(Clone, Copy, Debug)]
pub struct Record {
    /// The case's calendar.
    pub calendar: Calendar,
    /// The case's start, from which time is counted.
    pub start: Instant,
    /// The interval that the file covers.
    pub interval: Interval,
    /// Whether the values are means over the interval, and not those at its end.
    pub mean: bool,
}

/// What a [`HistoryWriter`] is to know besides a [`HistoryFile`]. The default is a classic file of one record of doubles.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct HistoryOptions {
    /// For each variable. The list may be shorter than theirs.
    pub fields: Vec<FieldOptions>,
    /// Whether the fields are rounded to single precision. Those that are constant are not.
    pub is_single: bool,
    /// Whether the file is NetCDF-4, with its values shuffled and deflated.
    pub is_compressed: bool,
    /// If set, the record is added to any that the file has. A file with other definitions is first moved to this path.
    pub set_aside_as: Option<PathBuf>,
    /// With that, whether the record is its file's first, and so replaces any older file.
    pub is_first: bool,
}

/// What a history file says about a field, besides its [`Variable`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FieldOptions {
    /// Its [further dimension](crate::LayeredColumns::dimensions).
    pub dimension: Option<mapping::Dimension>,
    /// Its name in CF's table; left out if empty.
    pub standard_name: &'static str,
    /// In place of `time: mean` or `time: point`.
    pub cell_methods: Option<String>,
    /// Left out if empty.
    pub comment: &'static str,
    /// Whether it is the same in every record, and so has no time.
    pub is_constant: bool,
    /// Whether masked cells keep their values.
    pub is_unmasked: bool,
}

impl FieldOptions {
    /// The value that says of a cell that it has none.
    pub const FILL: f64 = FILL;
}

/// Writes a CF file of one record, which replaces any older file at once and whole. Collective.
///
/// # Errors
/// On every rank, if the file cannot be written, a name is used twice, or a cell is not held exactly once.
pub fn write_history(
    comm: &Comm,
    path: &Path,
    columns: &Columns,
    record: &Record,
    attributes: &Attributes,
) -> Result<()> {
    HistoryFile { path, columns, mask: &columns.grid.mask, record: Some(*record), attributes }.write(comm)
}

/// All before the date in the name of a history file or table, and that date. `None` for any other name, and for that of
/// a steady case.
pub fn split_history_name(name: &str) -> Option<(&str, Date)> {
    let HistoryName { stem, date: Stamp::At(date), .. } = HistoryName::parse(name)? else { return None };
    Some((stem, date))
}

/// Whether this crate wrote this file: it has a history file's name, and the attribute that marks one.
pub fn is_history_file(path: &Path) -> bool {
    HistoryName::parse(&disk::file_name(path)).is_some()
        && path.is_file()
        && netcdf::open(path).is_ok_and(|file| file.attribute(MARK).is_some())
}

/// This rank's part in a history file.
#[derive(Clone, Copy, Debug)]
pub struct HistoryFile<'a> {
    /// Where it goes.
    pub path: &'a Path,
    /// The fields and their grid.
    pub columns: &'a Columns<'a>,
    /// Which of this rank's cells count, in place of the grid's own mask.
    pub mask: &'a [bool],
    /// Its time. The file of a steady case has none.
    pub record: Option<Record>,
    /// Its global attributes.
    pub attributes: &'a Attributes,
}

impl<'a> HistoryFile<'a> {
    /// As [`write_history`].
    ///
    /// # Errors
    /// As [`write_history`].
    pub fn write(&self, comm: &Comm) -> Result<()> {
        comm.agree(self.copied().check(HistoryOptions::default()))?.write(comm, &mut None)
    }

    /// The same with a copy of the values.
    pub fn copied(&self) -> OwnedHistoryFile<'a> {
        let Columns { grid, variables, values, .. } = self.columns;
        OwnedHistoryFile {
            path: self.path.into(),
            grid,
            variables: variables.clone(),
            values: (*values).clone(),
            mask: self.mask.into(),
            record: self.record,
            attributes: self.attributes.into(),
        }
    }
}

/// As [`HistoryFile`], for a [`HistoryWriter`] to keep without a copy.
#[derive(Clone, Debug)]
pub struct OwnedHistoryFile<'a> {
    /// Where it goes.
    pub path: PathBuf,
    /// This rank's part of the grid.
    pub grid: &'a Grid,
    /// One for each field of `values`.
    pub variables: Vec<Variable>,
    /// The values.
    pub values: Bundle,
    /// Which of this rank's cells count.
    pub mask: Vec<bool>,
    /// Its time. The file of a steady case has none.
    pub record: Option<Record>,
    /// Its global attributes.
    pub attributes: Vec<(String, String)>,
}

impl OwnedHistoryFile<'_> {
    /// Not collective.
    fn check(self, mut options: HistoryOptions) -> Result<Snapshot> {
        let Self { path, grid, variables, values, mask, record, attributes } = self;
        options.fields.resize(variables.len(), FieldOptions::default());
        check_fit(&path, grid, &values, options.columns().count())?;
        if mask.len() != grid.len() {
            fail!("{}: a mask has {} cells, where {} are needed", path.display(), mask.len(), grid.len());
        }
        Ok(Snapshot {
            places: Places::of(&path, grid)?,
            path,
            variables,
            options,
            values,
            mask,
            record,
            attributes,
        })
    }
}

impl HistoryOptions {
    /// The number of the field that each column of the values belongs to.
    fn columns(&self) -> impl Iterator<Item = usize> + Clone {
        let levels = |field: &FieldOptions| field.dimension.as_ref().map_or(1, |further| further.size);
        self.fields.iter().enumerate().flat_map(move |(at, field)| std::iter::repeat_n(at, levels(field)))
    }

    fn kind(&self, field: usize) -> Kind {
        if self.is_single && !self.fields[field].is_constant { Kind::Float } else { Kind::Double }
    }
}

/// All that a rank needs to write its part of a record while the run goes on.
struct Snapshot {
    path: PathBuf,
    places: Places,
    variables: Vec<Variable>,
    /// With an entry for each variable.
    options: HistoryOptions,
    values: Bundle,
    mask: Vec<bool>,
    record: Option<Record>,
    attributes: Vec<(String, String)>,
}

impl Snapshot {
    /// Collective. `open` is the root's file of this series that may get more records.
    fn write(&mut self, comm: &Comm, open: &mut Option<OpenFile>) -> Result<()> {
        self.fill_masked();
        let mut header = Header::default();
        header.attributes(&self.attributes);
        header.attributes(&[("Conventions".into(), "CF-1.8".into()), (MARK.into(), "1".into())]);
        header
            .attributes(self.options.set_aside_as.as_ref().map(|_| (GROWS.into(), "many".into())).as_slice());
        let time = self.record.map(|record| define_time(&mut header, record));
        let grid = self.places.define(comm, &mut header);
        let method = self.record.map_or("", |record| if record.mean { "time: mean" } else { "time: point" });
        let mut axes = Levels::default();
        let define = |(at, variable): (usize, &Variable)| {
            let field = &self.options.fields[at];
            let levels = field.dimension.as_ref().map(|further| axes.define(&mut header, further));
            let time = time.filter(|_| !field.is_constant);
            let over: Vec<Dimension> =
                time.into_iter().chain(levels).chain(grid.dimensions.iter().copied()).collect();
            let entry = header.given(&variable.name, self.options.kind(at), &over);
            // CF wants every variable to say what it is.
            let long_name = if variable.long_name.is_empty() { &variable.name } else { &variable.long_name };
            entry.about(&[("units", &variable.units), ("long_name", long_name)]);
            entry.about(&[("standard_name", field.standard_name)]).about(&grid.attributes);
            entry.about(&[("cell_methods", field.cell_methods.as_deref().unwrap_or(method))]);
            entry.about(&[("comment", field.comment)]).fill_value(FILL).id
        };
        let ids = Vec::from_iter(self.variables.iter().enumerate().map(define));
        let decomposition = &self.places.decomposition;
        let parts = [
            Part { decomposition, variables: grid.variables, values: &grid.values },
            Part {
                decomposition,
                variables: self.options.columns().map(|at| (ids[at], 1)).collect(),
                values: self.values.values(),
            },
        ];
        let HistoryOptions { is_single, is_compressed, set_aside_as, .. } = &self.options;
        if !is_single && !is_compressed && set_aside_as.is_none() {
            return write_whole(comm, &self.path, header, &parts, &[]);
        }
        comm.agree(self.check_range())?;
        records::write(comm, open, (&self.path, &self.options), header, &parts)
    }

    fn fill_masked(&mut self) {
        let is_masked = Vec::from_iter(self.options.columns().map(|at| !self.options.fields[at].is_unmasked));
        let rows = self.values.rows_mut().zip(&self.mask);
        for (row, _) in rows.filter(|(_, counts)| !**counts) {
            row.iter_mut()
                .zip(&is_masked)
                .for_each(|(value, &is_masked)| *value = if is_masked { FILL } else { *value });
        }
    }

    /// Refuses a value that single precision would turn into an infinity.
    fn check_range(&self) -> Result<()> {
        let overflows = |value: &f64| value.is_finite() & (*value as f32).is_infinite();
        // A count is vectorised, and a search is not.
        let has_any =
            self.options.is_single && self.values.values().iter().filter(|it| overflows(it)).count() > 0;
        let found = has_any.then(|| self.values.values().iter().position(overflows)).flatten();
        let Some(at) = found else { return Ok(()) };
        let field = self.options.columns().cycle().nth(at).expect("a value has a column");
        fail!(
            "cannot write {}: {} is {:e}, which is too large for single precision; give `precision = \"double\"`",
            self.path.display(),
            self.variables[field].name,
            self.values.values()[at]
        )
    }
}

fn define_time(header: &mut Header, Record { calendar, start, interval, mean }: Record) -> Dimension {
    // Seconds are exact in a double, where an hour counted in days is not.
    let units = calendar.date(start).seconds_since();
    let seconds = |instant: Instant| (instant - start).seconds().to_be_bytes();
    let about = [
        ("standard_name", "time"),
        ("units", &units),
        ("calendar", &calendar.to_string()),
        ("axis", "T"),
        ("bounds", "time_bnds"),
    ];
    let (time, ends) = (header.dimension("time", 0), header.dimension("bnds", 2));
    let instant = if mean { interval.middle() } else { interval.to };
    header.own("time", Kind::Double, &[time]).about(&about).holding([seconds(instant)]);
    header.own("time_bnds", Kind::Double, &[time, ends]).holding([interval.from, interval.to].map(seconds));
    time
}
