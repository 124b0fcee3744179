//! History as CSV: a row for each record, of single values and of fields at named points.

use std::collections::{BTreeSet, HashMap};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

use component_api::{Error, field};
use mapping::{GlobalCell, Grid};
use restart::FieldOptions;
use timemgr::{Date, Interval};

use super::files::Target;
use crate::case::{Format, Place, Point};
use crate::files::{cannot, write_whole};
use crate::ids::SeriesId;
use crate::run::executor::Executor;
use crate::run::host::describe_cell;

/// A cell whose values a table has.
struct Cell {
    /// `None` for the one cell of a single value.
    point: Option<String>,
    /// Its position among this rank's cells.
    own: Option<usize>,
}

#[derive(Default)]
pub struct Tables {
    cells: HashMap<SeriesId, Vec<Cell>>,
    /// The files that have rows which may not be on the disk yet.
    unsynced: BTreeSet<PathBuf>,
}

/// Finds the cells of every table, once the masks are known. Collective over the coupler.
pub fn find_cells(executor: &Executor) -> Result<(), Error> {
    let Executor { case, plan, store, .. } = executor;
    let Some(coupler) = executor.group(crate::layout::Group::Coupler) else { return Ok(()) };
    let comm = &coupler.comm;
    for (number, stream) in case.history.iter().enumerate() {
        let Format::Csv(points) = &stream.format else { continue };
        let mut found = vec![false; points.len()];
        for (id, series) in plan.series.iter_enumerated().filter(|(_, series)| series.stream == number) {
            let (grid, mask) =
                (coupler.grid(plan.bundles[series.values].grid()), store.active_cells(series.domain));
            let position = |cell: GlobalCell| grid.decomposition.cells().iter().position(|&own| own == cell);
            let mut cells = Vec::new();
            if grid.decomposition.global_size() == 1 {
                cells.push(Cell { point: None, own: position(GlobalCell(0)) });
            }
            for (Point { name, place }, found) in
                points.iter().zip(&mut found).filter(|_| grid.decomposition.global_size() > 1)
            {
                let Some(cell) = locate(grid, comm, *place) else {
                    if comm.is_root() {
                        tracing::info!(
                            "in {}, the point {name} is not on the grid and so left out",
                            series.name
                        );
                    }
                    continue;
                };
                let own = position(cell);
                let words = own.map(|i| describe_cell(grid, cell.0, grid.centres[i]));
                let (words, is_active) = (
                    comm.agree(words.map_or(Ok(()), Err)).unwrap_err(),
                    comm.any(own.is_some_and(|i| mask[i])),
                );
                if comm.is_root() {
                    let mark = if is_active { "" } else { ", which is masked and so left out" };
                    tracing::info!("in {}, the point {name} is {words}{mark}", series.name);
                }
                *found |= is_active;
                cells.extend(is_active.then(|| Cell { point: Some(name.clone()), own }));
            }
            executor.history.tables.borrow_mut().cells.insert(id, cells);
        }
        if let Some((Point { name, place }, _)) = points.iter().zip(found).find(|(_, found)| !found) {
            let hint = match place {
                Place::At(..) => {
                    "`lon` and `lat` are for grids on the sphere, `x` and `y` for those in the plane"
                }
                Place::Cell(_) => "cells count from 0",
            };
            let fault = format!(
                "no field of this stream has an unmasked cell there; move the point, or add a field ({hint})"
            );
            return Err(Error::at(stream.key.join("points").join(name), fault));
        }
    }
    Ok(())
}

fn locate(grid: &Grid, comm: &mapping::Comm, place: Place) -> Option<GlobalCell> {
    match place {
        Place::At(surface, at) => (surface == grid.geometry.surface).then(|| grid.locate(comm, at)).flatten(),
        Place::Cell(cell) => (cell < grid.decomposition.global_size()).then_some(GlobalCell(cell)),
    }
}

impl Tables {
    /// Adds the row of a series' record. Collective over the coupler, whose first rank writes it.
    pub fn write(
        &mut self,
        executor: &Executor,
        id: SeriesId,
        record: Interval,
        (folder, target): (&Path, &Target),
    ) -> Result<(), Error> {
        let (Executor { case, plan, store, .. }, comm) = (executor, &executor.coupler().comm);
        let (series, cells) = (&plan.series[id], &self.cells[&id]);
        let (stream, fields, values) =
            (&case.history[series.stream], &plan.bundles[series.values].fields, store.read(series.values));
        let fields = &fields[..fields.len() - usize::from(series.has_fraction())];
        let mask = store.read(series.domain);
        let bits = |cell: &Cell, column: usize| {
            let value = |i: usize| {
                if mask.cells::<crate::plan::Domain>()[i].active > 0.0 {
                    values.values()[i * values.width() + column]
                } else {
                    FieldOptions::FILL
                }
            };
            cell.own.map_or(0, |i| value(i).to_bits() as i64)
        };
        let columns =
            || field::columns(fields).flat_map(|(field, own)| own.enumerate().map(move |it| (field, it)));
        let mut row = Vec::from_iter(
            columns().flat_map(|(_, (_, column))| cells.iter().map(move |cell| bits(cell, column))),
        );
        // One rank has each value, and the others add zeros.
        comm.sum_each(&mut row);
        if !comm.is_root() || row.is_empty() {
            return Ok(());
        }
        let times = [("time", record.to), ("start", record.from)];
        let times =
            &times[..if case.clock.is_steady { 0 } else { 1 + usize::from(stream.statistic.is_some()) }];
        let extreme = stream.statistic.map_or("", |statistic| ["", " min", " max"][statistic as usize]);
        let titles = columns().flat_map(|(field, (level, _))| {
            cells.iter().map(move |cell| {
                let level = field.dimension.as_ref().map(|_| format!("[{level}]")).unwrap_or_default();
                let point = cell.point.as_ref().map(|name| format!(" at {name}")).unwrap_or_default();
                let units =
                    if field.units.is_empty() { String::new() } else { format!(" ({})", field.units) };
                // A component's name starts with a letter or a digit, so no spreadsheet takes a title for a formula.
                quoted(format!("{}.{}{level}{extreme}{point}{units}", series.owner, field.name))
            })
        });
        let header = line(times.iter().map(|(name, _)| (*name).to_owned()).chain(titles));
        let number = |bits: i64| match f64::from_bits(bits as u64) {
            FieldOptions::FILL => String::new(),
            value if stream.is_single && (value as f32).is_finite() => format!("{:?}", value as f32),
            value => format!("{value:?}"),
        };
        let row = line(
            times
                .iter()
                .map(|&(_, time)| case.clock.calendar().date(time).to_string())
                .chain(row.into_iter().map(number)),
        );
        let path = folder.join(&target.name);
        let elsewhere = target.set_aside_as.as_ref().filter(|_| !target.is_first && path.exists());
        match elsewhere.map(|name| (folder.join(name), first_line(&path) == header)) {
            Some((_, true)) => {
                let add = File::options()
                    .append(true)
                    .open(&path)
                    .and_then(|mut file| file.write_all(row.as_bytes()));
                self.unsynced.insert(path.clone());
                return add.map_err(|cause| cannot("write", &path, &cause));
            }
            Some((elsewhere, false)) if elsewhere.exists() => {
                return Err(Error::new(format!(
                    "cannot add to {}, which has other columns; move it away",
                    path.display()
                )));
            }
            Some((elsewhere, false)) => {
                tracing::warn!(
                    "the rows so far have other columns, so they stay in {} and a new file begins",
                    elsewhere.display()
                );
                fs::rename(&path, elsewhere).map_err(|cause| cannot("rename", &path, &cause))?;
            }
            None => fs::create_dir_all(folder).map_err(|cause| cannot("create", folder, &cause))?,
        }
        self.unsynced.insert(folder.to_owned());
        write_whole(&path, header + &row)
    }

    pub fn sync(&mut self) -> Result<(), Error> {
        // Some network file systems have no way to sync a folder, and a user may have moved a file away.
        let sync = |path: PathBuf| match File::open(&path).and_then(|file| file.sync_all()) {
            Err(cause) if path.is_file() => Err(cannot("write", &path, &cause)),
            _ => Ok(()),
        };
        std::mem::take(&mut self.unsynced).into_iter().try_for_each(sync)
    }
}

/// A title on one line, in quotes where it needs them.
fn quoted(text: String) -> String {
    let text = text.replace(char::is_control, " ");
    if text.contains([',', '"', ';']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

fn line(items: impl Iterator<Item = String>) -> String {
    Vec::from_iter(items).join(",") + "\n"
}

/// Empty if the file cannot be read.
fn first_line(path: &Path) -> String {
    let mut line = String::new();
    let _ = File::open(path).and_then(|file| BufReader::new(file).read_line(&mut line));
    line
}

/// Whether a file has the name and the first line of a table of history.
pub fn is_table(path: &Path) -> bool {
    let name = path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
    let has_date = restart::split_history_name(name).is_some();
    name.ends_with(".csv")
        && (has_date && first_line(path).starts_with("time,")
            || name.contains(".h") && name.ends_with(".steady.csv"))
}

/// How a table stands to the date that a run goes on from.
pub struct Rows {
    /// The dates of its first and last rows.
    pub span: Option<[Date; 2]>,
    /// The bytes up to the end of that date's row, and whether that lacks its line's end.
    kept: (u64, bool),
}

impl Rows {
    /// `None` if the table is not as the driver or a crash has left it.
    pub fn read(path: &Path, until: Date) -> Result<Option<Self>, Error> {
        let read = || -> io::Result<_> {
            let (mut reader, mut row) = (BufReader::new(File::open(path)?), Vec::new());
            let mut rows = Self { span: None, kept: (reader.read_until(b'\n', &mut row)? as u64, false) };
            if !row.starts_with(b"time,") || row.ends_with(b"\r\n") {
                return Ok(None);
            }
            loop {
                row.clear();
                reader.read_until(b'\n', &mut row)?;
                let (text, is_whole) = (String::from_utf8_lossy(&row), row.ends_with(b"\n"));
                let exact = |(text, _): (&str, &str)| {
                    text.parse::<Date>().ok().filter(|date| date.to_string() == text)
                };
                let date = text.split_once(',').and_then(exact);
                match date.filter(|&date| rows.span.is_none_or(|[_, last]| last < date)) {
                    Some(date) if date <= until => rows.kept = (rows.kept.0 + row.len() as u64, !is_whole),
                    Some(_) => {}
                    // A kill may cut the last row short, and a power cut may leave zeros.
                    None if !is_whole && date.is_none() || row.contains(&0) => return Ok(Some(rows)),
                    None => return Ok(None),
                }
                rows.span = date.map(|date| [rows.span.map_or(date, |[first, _]| first), date]);
            }
        };
        read().map_err(|cause| cannot("read", path, &cause))
    }

    /// Drops all after that date's row.
    pub fn keep(&self, path: &Path) -> Result<(), Error> {
        let keep = |mut file: File| {
            file.set_len(self.kept.0).and_then(|()| file.write_all(if self.kept.1 { b"\n" } else { b"" }))
        };
        File::options().append(true).open(path).and_then(keep).map_err(|cause| cannot("write", path, &cause))
    }
}
