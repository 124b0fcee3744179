//! Writes what a link delivers to a NetCDF file, a record for each period of its target.
//!
//! A continued run carries the file on from the period that it starts with.

use std::path::{Path, PathBuf};

use component_api::{Error, Field};
use mapping::grid::{Element, Surface};
use mapping::{Comm, Grid};
use netcdf::FileMut;
use timemgr::Interval;

use super::executor::Executor;
use crate::case::{Case, Direction};
use crate::ids::LinkId;
use crate::layout::Group;

pub const FOLDER: &str = "links";
const ENDING: &str = ".link.nc";
const VALUES: &str = "value";

/// One link's file. Only the coupler's first rank opens it, and the others hand it their blocks in turn.
pub struct LinkLog {
    path: PathBuf,
    file: Option<FileMut>,
    next_record: usize,
}

pub fn is_link_log(file: &Path) -> bool {
    file.to_string_lossy().ends_with(ENDING)
        && netcdf::open(file).is_ok_and(|file| file.attribute("link_from").is_some())
}

impl Executor<'_> {
    /// Writes the values that a link last delivered.
    pub(super) fn log_link(&mut self, link: LinkId, period: Interval) -> Result<(), Error> {
        let (bundle, columns) =
            self.plan.links[link].delivered.clone().expect("a logged link keeps what it delivers");
        let coupler = self.groups.own(Group::Coupler);
        let place = (&coupler.comm, coupler.grid(self.plan.bundles[bundle].grid()));
        let log = match &mut self.link_logs[link] {
            Some(log) => log,
            none => none.insert(LinkLog::open(self.out, self.case, link, place, period)?),
        };
        let values = self.store.read(bundle);
        log.write(self.case, place, period, columns.map(|column| values.column(column).collect()))
    }
}

impl LinkLog {
    /// Opens the file for the periods from `period` on. Collective over `comm`.
    fn open(
        out: &Path,
        case: &Case,
        link: LinkId,
        (comm, grid): (&Comm, &Grid),
        period: Interval,
    ) -> Result<Self, Error> {
        let plain = |name: &String| name.replace(|c: char| !c.is_alphanumeric() && !"._-".contains(c), "_");
        let [from, to] = case.links[link].names.each_ref().map(plain);
        let mut pair = format!("{from}-{to}");
        // Standard names are long, and file systems allow 255 bytes.
        if pair.len() > 140 {
            pair = format!("{}-{link}", &pair[..pair.floor_char_boundary(130)]);
        }
        let mut log = Self {
            path: out.join(FOLDER).join(format!("{}.{pair}{ENDING}", case.name)),
            file: None,
            next_record: 0,
        };
        let since_start = (period.from - case.clock.master.start()).seconds();
        let is_new = comm.any(comm.is_root() && (since_start == 0.0 || !log.path.exists()));
        if comm.is_root() {
            let opened = if is_new {
                log.create(case, link, grid)
            } else {
                log.reopen(grid, case.field(case.links[link].to, Direction::In).levels(), since_start)
            };
            opened.map_err(|cause| log.fault(cause))?;
        }
        for (axis, name) in axes(grid).iter().enumerate().filter(|_| is_new) {
            let places: Vec<f64> = match axis {
                2 => grid.z_ranges.iter().map(|&[low, high]| low.midpoint(high)).collect(),
                _ => grid.centres.iter().map(|centre| [centre.lon, centre.lat][axis]).collect(),
            };
            log.put_blocks(comm, &places, |file, cells, values| {
                variable(file, name.0)?.put_values(values, cells)
            })?;
        }
        Ok(log)
    }

    /// Adds a record, from this rank's values of each level. Collective over `comm`.
    fn write(
        &mut self,
        case: &Case,
        (comm, grid): (&Comm, &Grid),
        period: Interval,
        levels: impl Iterator<Item = Vec<f64>>,
    ) -> Result<(), Error> {
        let (record, start) = (self.next_record, case.clock.master.start());
        self.next_record += 1;
        let bounds = [period.from, period.to].map(|time| (time - start).seconds());
        levels.enumerate().try_for_each(|(level, values)| {
            self.put_blocks(comm, &values, |file, cells, values| {
                if (level, cells.start) == (0, 0) {
                    variable(file, "time")?.put_value(bounds[1], record)?;
                    variable(file, "time_bounds")?.put_values(&bounds, (record, ..))?;
                }
                let (mut variable, before) =
                    (variable(file, VALUES)?, level * grid.decomposition.global_size() as usize);
                match variable.dimensions().len() {
                    3 => variable.put_values(values, (record, level, cells)),
                    // A file that is carried on may have all levels in one list.
                    _ => variable.put_values(values, (record, before + cells.start..before + cells.end)),
                }
            })
        })
    }

    /// Puts all records so far on the disk.
    pub fn flush(&self) -> Result<(), Error> {
        self.file.iter().try_for_each(|file| file.sync()).map_err(|cause| self.fault(cause))
    }

    fn put_blocks(
        &mut self,
        comm: &Comm,
        own: &[f64],
        put: impl Fn(&mut FileMut, std::ops::Range<usize>, &[f64]) -> netcdf::Result<()>,
    ) -> Result<(), Error> {
        let Some(file) = &mut self.file else {
            comm.receive::<u8>(0);
            comm.send(0, own.to_vec());
            return Ok(());
        };
        let mut done = 0;
        let written = (0..comm.size()).try_for_each(|rank| {
            let other = (rank > 0).then(|| {
                comm.send::<u8>(rank, Vec::new());
                comm.receive::<f64>(rank)
            });
            let block = other.as_deref().unwrap_or(own);
            done += block.len();
            if block.is_empty() { Ok(()) } else { put(file, done - block.len()..done, block) }
        });
        written.map_err(|cause| self.fault(cause))
    }

    fn create(&mut self, case: &Case, link: LinkId, grid: &Grid) -> netcdf::Result<()> {
        let link = &case.links[link];
        std::fs::create_dir_all(self.path.parent().expect("a file in a folder"))
            .map_err(|cause| cause.to_string())?;
        let mut file = netcdf::create_with(&self.path, netcdf::Options::_64BIT_DATA)?;
        for (name, text) in [
            ("Conventions", "CF-1.8"),
            ("source", crate::PRODUCT),
            ("link_from", &link.names[0]),
            ("link_to", &link.names[1]),
        ] {
            file.add_attribute(name, text)?;
        }
        file.add_unlimited_dimension("time")?;
        file.add_dimension("bounds", 2)?;
        file.add_dimension("cell", grid.decomposition.global_size() as usize)?;
        let Field { units, dimension, .. } = case.field(link.to, Direction::In);
        dimension.iter().try_for_each(|dimension| file.add_dimension("level", dimension.size).map(drop))?;
        let mut define = |name: &str, dimensions: &[&str], attributes: &[(&str, &str)]| {
            let mut variable = file.add_variable::<f64>(name, dimensions)?;
            attributes
                .iter()
                .filter(|(_, text)| !text.is_empty())
                .try_for_each(|&(name, text)| variable.put_attribute(name, text).map(drop))
        };
        let since = case.clock.date(0).seconds_since();
        let calendar = case.clock.calendar().to_string();
        define(
            "time",
            &["time"],
            &[
                ("units", &since),
                ("calendar", &calendar),
                ("bounds", "time_bounds"),
                ("standard_name", "time"),
            ],
        )?;
        define("time_bounds", &["time", "bounds"], &[])?;
        axes(grid).iter().try_for_each(|&(name, units)| {
            define(name, &["cell"], &[("units", units), ("long_name", name)])
        })?;
        let coordinates = axes(grid).iter().map(|axis| axis.0).collect::<Vec<_>>().join(" ");
        let title = format!("{} from {}", link.names[1], link.names[0]);
        let over: &[&str] = if dimension.is_some() { &["time", "level", "cell"] } else { &["time", "cell"] };
        define(VALUES, over, &[("units", units), ("long_name", &title), ("coordinates", &coordinates)])?;
        let placed = dimension.as_ref().filter(|dimension| !dimension.coordinates.is_empty());
        placed.iter().try_for_each(|it| {
            define("level", &["level"], &[("units", &it.units), ("long_name", &it.name)])
        })?;
        file.enddef()?;
        placed.iter().try_for_each(|it| variable(&mut file, "level")?.put_values(&it.coordinates, ..))?;
        self.file = Some(file);
        Ok(())
    }

    fn reopen(&mut self, grid: &Grid, levels: usize, since_start: f64) -> netcdf::Result<()> {
        let mut file = netcdf::append(&self.path)?;
        let values = file.dimension_len("cell").map(|cells| cells * file.dimension_len("level").unwrap_or(1));
        if values != Some(grid.decomposition.global_size() as usize * levels) {
            return Err("it is for another grid".into());
        }
        let times = variable(&mut file, "time")?;
        let ends: Vec<f64> = if times.len() > 0 { times.get_values(..)? } else { Vec::new() };
        self.next_record = ends.iter().take_while(|&&end| end <= since_start).count();
        self.file = Some(file);
        Ok(())
    }

    fn fault(&self, cause: netcdf::Error) -> Error {
        Error::new(format!(
            "cannot write {}: {cause}; see that the disk has room, or move the file away",
            self.path.display()
        ))
    }
}

fn variable<'f>(file: &'f mut FileMut, name: &str) -> netcdf::Result<netcdf::VariableMut<'f>> {
    file.variable_mut(name).ok_or_else(|| format!("it has no variable {name}").into())
}

/// The names and units of a grid's coordinates.
fn axes(grid: &Grid) -> &'static [(&'static str, &'static str)] {
    match (grid.geometry.element, grid.geometry.surface) {
        (Element::Value, _) => &[],
        (Element::Box, _) => &[("x", "m"), ("y", "m"), ("z", "m")],
        (_, Surface::Plane) => &[("x", ""), ("y", "")],
        (_, Surface::Sphere) => &[("lon", "degrees_east"), ("lat", "degrees_north")],
    }
}
