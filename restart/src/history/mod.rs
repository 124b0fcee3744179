//! History files: one record of a component's fields, with the grid and the time as CF describes them.

mod behind;
mod boxes;
mod levels;
mod places;

use std::path::{Path, PathBuf};

use mapping::Comm;
use timemgr::{Calendar, Instant, Interval};

use crate::classic::{Dimension, Header, Kind};
use crate::columns::{check_fit, width};
use crate::error::{Result, fail};
use crate::names::HistoryName;
use crate::whole::write_whole;
use crate::writer::Part;
use crate::{Attributes, Columns, Variable, disk};
pub use behind::HistoryWriter;
use levels::Levels;
use places::Places;

/// The value of a masked cell.
const FILL: f64 = 1e30;
/// The global attribute that marks a file as ours.
const MARK: &str = "coupler_history_format";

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

impl HistoryFile<'_> {
    /// As [`write_history`].
    ///
    /// # Errors
    /// As [`write_history`].
    pub fn write(&self, comm: &Comm) -> Result<()> {
        comm.agree(self.copy(&[]))?.write(comm)
    }

    /// Not collective.
    fn copy(&self, dimensions: &[Option<mapping::Dimension>]) -> Result<Snapshot> {
        let Self { path, columns: Columns { grid, variables, values, .. }, mask, record, attributes } = *self;
        let width = width(variables.len(), dimensions);
        check_fit(path, grid, values, width)?;
        if mask.len() != grid.len() {
            fail!("{}: a mask has {} cells, where {} are needed", path.display(), mask.len(), grid.len());
        }
        let mut values = values.values().to_vec();
        let rows = values.chunks_exact_mut(width.max(1));
        rows.zip(mask).filter(|(_, counts)| !**counts).for_each(|(row, _)| row.fill(FILL));
        let (places, variables) = (Places::of(path, grid)?, variables.clone());
        Ok(Snapshot {
            path: path.into(),
            places,
            variables,
            dimensions: dimensions.into(),
            values,
            record,
            attributes: attributes.into(),
        })
    }
}

/// All that a rank needs to write its part of a file while the run goes on.
struct Snapshot {
    path: PathBuf,
    places: Places,
    variables: Vec<Variable>,
    dimensions: Vec<Option<mapping::Dimension>>,
    values: Vec<f64>,
    record: Option<Record>,
    attributes: Vec<(String, String)>,
}

impl Snapshot {
    /// Collective.
    fn write(self, comm: &Comm) -> Result<()> {
        let mut header = Header::default();
        header.attributes(&self.attributes);
        header.attributes(&[("Conventions".into(), "CF-1.8".into()), (MARK.into(), "1".into())]);
        let time = self.record.map(|record| define_time(&mut header, record));
        let grid = self.places.define(comm, &mut header);
        let method = self.record.map_or("", |record| if record.mean { "time: mean" } else { "time: point" });
        let mut axes = Levels::default();
        let define = |(at, variable): (usize, &Variable)| {
            let further = self.dimensions.get(at).and_then(Option::as_ref);
            let levels = further.map(|further| axes.define(&mut header, further));
            let over: Vec<Dimension> =
                time.into_iter().chain(levels).chain(grid.dimensions.iter().copied()).collect();
            let entry = header.given(&variable.name, Kind::Double, &over);
            entry.about(&[("units", &variable.units), ("long_name", &variable.long_name)]);
            let id = entry.about(&grid.attributes).about(&[("cell_methods", method)]).fill_value(FILL).id;
            std::iter::repeat_n((id, 1), further.map_or(1, |further| further.size))
        };
        let fields = self.variables.iter().enumerate().flat_map(define).collect();
        let decomposition = &self.places.decomposition;
        let parts = [
            Part { decomposition, variables: grid.variables, values: &grid.values },
            Part { decomposition, variables: fields, values: &self.values },
        ];
        write_whole(comm, &self.path, header, &parts, &[])
    }
}

fn define_time(header: &mut Header, Record { calendar, start, interval, mean }: Record) -> Dimension {
    // Seconds are exact in a double, where an hour counted in days is not.
    let units = format!("seconds since {}", calendar.date(start).to_string().replace('T', " "));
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
