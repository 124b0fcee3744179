//! `driver inspect` of a file: what its grid, mask and times are taken to be, and why.

use std::f64::consts::PI;
use std::fmt::Write;
use std::path::Path;

use builtin_models::TimeKeys;
use component_api::constants::EARTH_RADIUS;
use mapping::grid::{Cells, FileVariable, Reading, Shape};
use mapping::input::{Field, FileOptions};
use mapping::weights::DoubleCover;
use mapping::{Comm, Error, ExactSum, Grid, Method, Note, NoteKind, Threads, Weights};

use super::{Args, picture};
use crate::commands::grid_argument::{cells, options, settings};
use crate::report::overview::Frame;

const SQUARE_KILOMETRES: f64 = EARTH_RADIUS * EARTH_RADIUS / 1e6;

/// What is said, under its headings.
#[derive(Default, serde::Serialize)]
struct Findings {
    cells: u64,
    unmasked_cells: u64,
    /// As parts of the sphere.
    area: f64,
    unmasked_area: f64,
    grid: Vec<String>,
    mask: Vec<String>,
    time: Vec<String>,
    values: Vec<String>,
    repairs: Vec<String>,
    warnings: Vec<String>,
    picture: Vec<String>,
}

impl Findings {
    fn add(&mut self, notes: impl IntoIterator<Item = Note>) {
        for Note { kind, text, .. } in notes {
            let section = match kind {
                NoteKind::Cells => &mut self.grid,
                NoteKind::Mask | NoteKind::MaskRemark => &mut self.mask,
                // The level is told with the values.
                NoteKind::MaskLevel => continue,
                NoteKind::Remark => &mut self.values,
                NoteKind::Time => &mut self.time,
                NoteKind::Repair => &mut self.repairs,
                _ => &mut self.warnings,
            };
            section.push(text);
        }
    }

    fn as_text(&self, subject: &str) -> String {
        let none = ["none".to_owned()];
        let repairs = if self.repairs.is_empty() { &none[..] } else { &self.repairs };
        let sections = [
            ("Grid", &self.grid[..]),
            ("Mask", &self.mask),
            ("Time", &self.time),
            ("Values", &self.values),
            ("Repairs", repairs),
            ("Warnings", &self.warnings),
            ("Picture", &self.picture),
        ];
        let mut text = format!("{subject}\n");
        for (heading, lines) in sections.into_iter().filter(|(_, lines)| !lines.is_empty()) {
            let _ = writeln!(text, "\n{heading}");
            // A file's own words may hold anything, and are not to steer the terminal.
            lines.iter().for_each(|line| text += &format!("  {}\n", line.replace(char::is_control, " ")));
        }
        text
    }

    /// Says how many cells there are, where, and how large. Collective.
    fn measure(&mut self, comm: &Comm, grid: &Grid) {
        let counting = || (0..grid.len()).filter(|&i| grid.mask[i]);
        let total = grid.areas.iter().copied().collect::<ExactSum>().total(comm);
        let unmasked = counting().map(|i| grid.areas[i]).collect::<ExactSum>().total(comm);
        (self.cells, self.unmasked_cells) =
            (grid.decomposition.global_size(), comm.count(counting().count()));
        (self.area, self.unmasked_area) = (total / (4.0 * PI), unmasked / (4.0 * PI));
        let area = |area: f64| {
            format!("{:.6e} km², {:.4}% of the sphere", area * SQUARE_KILOMETRES, 25.0 * area / PI)
        };
        self.grid.push(match (&grid.shape, &grid.lengths()[..]) {
            (Shape::LonLat(_), [ny, nx]) => {
                format!("{} cells: {nx} longitudes by {ny} latitudes", self.cells)
            }
            (_, [ny, nx]) => format!("{} cells: curvilinear, {nx} columns by {ny} rows", self.cells),
            _ => format!("{} cells: unstructured", self.cells),
        });
        if let Some(frame) = Frame::around(comm, grid) {
            let latitudes = || (0..grid.len()).filter(|&i| grid.areas[i] > 0.0).map(|i| grid.centres[i].lat);
            let (south, north) =
                (comm.min(latitudes().fold(90.0, f64::min)), comm.max(latitudes().fold(-90.0, f64::max)));
            let ([west, east], is_round) = (frame.x, frame.x[1] - frame.x[0] >= 360.0);
            let across = if is_round {
                "at all longitudes".into()
            } else {
                format!("within the longitudes {west:.3} to {east:.3}")
            };
            self.grid.push(format!("their centres lie from latitude {south:.3} to {north:.3}, {across}"));
        }
        self.grid.push(format!("their total area is {}", area(total)));
        let width = |i: usize| (grid.areas[i] * SQUARE_KILOMETRES).sqrt();
        let (least, most) = (
            comm.min(counting().map(width).fold(f64::MAX, f64::min)),
            comm.max(counting().map(width).fold(0.0, f64::max)),
        );
        self.grid.extend(
            (least <= most).then(|| format!("the unmasked ones are from {least:.3} to {most:.3} km across")),
        );
        self.mask.push(format!(
            "{} of the {} cells count, with {}",
            self.unmasked_cells,
            self.cells,
            area(unmasked)
        ));
    }

    /// Looks for unmasked cells that overlap, by mapping the grid to itself. Collective.
    fn find_overlaps(&mut self, comm: &Comm, grid: &Grid) -> Result<(), Error> {
        if grid.may_overlap() {
            let weights = Weights::generate(comm, &Threads::default(), grid, grid, &[Method::Conservative])?;
            let found = weights.double_cover(comm, grid, DoubleCover::NOTICED);
            self.warnings.extend(found.map(|DoubleCover { cells, cell, times, place, .. }| {
                let share = 100.0 * (times - 1.0);
                format!("{cells} cell(s) overlap others; the worst, cell {}{place}, does with {share:.4}% of its area", cell.0)
            }));
        }
        Ok(())
    }

    /// Says what a stream would make of the variable, and gives its first record if it can be read. Collective.
    fn read_field(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        field: Result<Field, Error>,
        time_keys: &TimeKeys,
    ) -> Option<Vec<f64>> {
        let mut refused =
            |error: Error| self.warnings.push(format!("as forcing it would be refused: {error}"));
        let field = field.map_err(&mut refused).ok()?;
        let times =
            builtin_models::describe_times(&field, time_keys).map_err(&mut refused).unwrap_or_default();
        let values = field.read(comm, &grid.decomposition, 0).map_err(refused).ok()?;
        self.add(times.into_iter().chain(field.notes()));
        let present = || values.iter().copied().filter(|value| !value.is_nan());
        let (least, most) =
            (comm.min(present().fold(f64::MAX, f64::min)), comm.max(present().fold(f64::MIN, f64::max)));
        let (missing, units) = (
            self.cells - comm.count(present().count()),
            field.attribute("units").unwrap_or("(no units)".into()),
        );
        self.values.push(match least <= most {
            true => format!(
                "the first record of `{}` is from {} to {} {units}, with {missing} missing",
                field.name(),
                least as f32,
                most as f32
            ),
            false => format!("the first record of `{}` is all missing", field.name()),
        });
        Some(values)
    }
}

/// The variables of a file that hold data on a grid.
fn variables(path: &Path, options: &FileOptions) -> Vec<String> {
    mapping::input::open(path).map(|file| Field::names(&file, options)).unwrap_or_default()
}

/// Collective.
pub(super) fn describe(comm: &Comm, args: &Args) -> Result<String, Error> {
    let subject = args.subject.as_deref().expect("clap asks for it");
    let (cells, mut keys) = (cells(Path::new(subject)), settings(&args.set)?);
    let mut stream_key =
        |key: &str| keys.remove(key).map(|value| value.as_str().map_or(value.to_string(), str::to_owned));
    let (time_variable, calendar) = (stream_key("time_variable"), stream_key("calendar"));
    let mut time_keys = TimeKeys::default();
    time_keys.units = stream_key("time_units");
    time_keys.calendar =
        calendar.map(|name| name.parse()).transpose().map_err(|error: timemgr::Error| error.to_string())?;
    let mut options = options(keys, "")?;
    options.time_variable = time_variable;

    let grid = Grid::from_cells_with(comm, &cells, &options, Reading { mask: true, neighbours: false })?;
    let mut findings = Findings::default();
    findings.add(grid.notes().iter().cloned());
    findings.measure(comm, &grid);
    findings.find_overlaps(comm, &grid)?;
    let mut values = None;
    if let Cells::File(source) = &cells {
        let names = variables(&source.path, &options);
        let name = match (&source.variable, &names[..]) {
            (Some(name), _) => Some(name).filter(|name| names.contains(name)),
            (None, [only]) => Some(only),
            (None, []) => None,
            (None, _) => {
                findings.values.push(format!(
                    "for a variable's mask and times, add one of these after a colon: {}",
                    names.join(", ")
                ));
                None
            }
        };
        if let Some(name) = name {
            let named = FileVariable { path: source.path.clone(), variable: Some(name.clone()) };
            values = findings
                .read_field(comm, &grid, Field::open_with(comm, &named, &options, None), &time_keys)
                .map(|all| (name.clone(), all));
        }
        let has_gaps = comm.any(
            values
                .iter()
                .flat_map(|(_, all)| all)
                .zip(&grid.mask)
                .any(|(value, &counts)| counts && value.is_nan()),
        );
        if let Some((name, _)) = values.as_ref().filter(|_| has_gaps && source.variable.is_none()) {
            findings.mask.push(format!("the missing values of `{name}` are the mask only if it is named, after a colon or as `variable`"));
        }
    }
    if let Some(path) = &args.picture {
        findings.picture = picture::draw(comm, &grid, values, path)?;
    }
    Ok(if args.json { format!("{:#}\n", serde_json::json!(findings)) } else { findings.as_text(subject) })
}
