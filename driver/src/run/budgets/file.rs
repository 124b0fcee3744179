//! `budgets.nc`: every term of the budgets for each month and each year. It is small, and so is written whole each time.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use component_api::Error;

use crate::budget::{Budget, Budgets};
use crate::case::Case;
use crate::files::replace_with;
use crate::run::set_aside::SetAside;

pub const FILE: &str = "budgets.nc";
const MARK: &str = "coupler_budget_format";
/// For months and for years: the dimension of time, and what starts the names of the variables on it.
const AXES: [(&str, &str); 2] = [("time", ""), ("year", "yearly_")];
/// Between restarts it is written at most this often.
const INTERVAL: Duration = Duration::from_secs(30);

/// The seconds since the case's start at a record's ends, and then the value of each variable.
type Row = Vec<f64>;

pub struct TimeSeries {
    path: PathBuf,
    /// The name, units and long name of each.
    variables: Vec<[String; 3]>,
    /// The whole months, and the whole years.
    rows: [Vec<Row>; 2],
    /// Any month and year that had only begun when it was last told of them.
    begun: [Option<Row>; 2],
    /// Its title, and the units and calendar of its times.
    about: [String; 3],
    written: Option<Instant>,
    is_behind: bool,
}

pub fn is_budget_file(path: &Path) -> bool {
    path.is_file() && netcdf::open(path).is_ok_and(|file| file.attribute(MARK).is_some())
}

fn row(bounds: [f64; 2], budgets: &Budgets) -> Row {
    bounds.into_iter().chain(budgets.quantities.iter().flat_map(Budget::rates).map(|it| it.value)).collect()
}

impl TimeSeries {
    /// One with no records, whose terms are `like` these.
    pub fn new(out: &Path, case: &Case, like: &Budgets) -> Self {
        let variables = like.quantities.iter().flat_map(|budget| {
            budget.rates().into_iter().map(|it| [it.name, budget.si_units.into(), it.title])
        });
        Self {
            path: out.join(FILE),
            variables: variables.collect(),
            rows: Default::default(),
            begun: Default::default(),
            about: [
                format!("Budgets of case {}: global means, in which a gain is positive", case.name),
                case.clock.date(0).seconds_since(),
                case.clock.calendar().to_string(),
            ],
            written: None,
            is_behind: false,
        }
    }

    /// Takes over the months and the years in the folder's file that have ended by these seconds, for a run that starts `now`.
    pub fn carry_on(&mut self, ends: [f64; 2], now: f64, aside: &mut SetAside) -> Result<(), Error> {
        if self.path.symlink_metadata().is_err() {
            return Ok(());
        }
        let Some(rows) = self.read() else {
            tracing::warn!("{FILE} is not as the driver wrote it, so the series starts anew");
            return aside.take(&self.path);
        };
        if rows[0].last().is_some_and(|row| row[1] > now) {
            aside.copy_if_result(&self.path)?;
        }
        self.rows = rows;
        self.rows.iter_mut().zip(ends).for_each(|(rows, end)| rows.retain(|row| row[1] <= end));
        Ok(())
    }

    fn read(&self) -> Option<[Vec<Row>; 2]> {
        let file = mapping::input::open(&self.path).ok()?;
        file.attribute(MARK)?;
        let values = |name: String| file.variable(&name)?.get_values::<f64, _>(..).ok();
        let on_axis = |(time, prefix): (&str, &str)| {
            let mut rows =
                Vec::from_iter(values(format!("{time}_bnds"))?.chunks_exact(2).map(<[f64]>::to_vec));
            for [name, ..] in &self.variables {
                let values = values(format!("{prefix}{name}")).filter(|values| values.len() == rows.len())?;
                rows.iter_mut().zip(values).for_each(|(row, value)| row.push(value));
            }
            Some(rows)
        };
        Some([on_axis(AXES[0])?, on_axis(AXES[1])?])
    }

    /// Adds a month, on axis 0, or a year.
    pub fn add(&mut self, axis: usize, bounds: [f64; 2], budgets: &Budgets) {
        self.rows[axis].push(row(bounds, budgets));
    }

    pub fn is_due(&self) -> bool {
        self.written.is_none_or(|written| written.elapsed() > INTERVAL)
    }

    /// Takes note of any month and year that have only begun, which are the last records.
    pub fn set_begun(&mut self, begun: [Option<([f64; 2], Budgets)>; 2]) {
        self.begun = begun.map(|begun| begun.map(|(bounds, budgets)| row(bounds, &budgets)));
        self.is_behind = true;
    }

    pub fn write_if_behind(&mut self) -> Result<(), Error> {
        if !std::mem::take(&mut self.is_behind) {
            return Ok(());
        }
        let rows = [0, 1].map(|axis| Vec::from_iter(self.rows[axis].iter().chain(&self.begun[axis])));
        let written = replace_with(&self.path, |aside| {
            self.create(aside, &rows).map_err(std::io::Error::other)?;
            std::fs::File::open(aside)?.sync_all()
        });
        self.written = Some(Instant::now());
        written
    }

    fn create(&self, path: &Path, rows: &[Vec<&Row>; 2]) -> netcdf::Result<()> {
        let mut file = netcdf::create_with(path, netcdf::Options::_64BIT_OFFSET)?;
        let [title, since, calendar] = self.about.each_ref().map(String::as_str);
        let history = format!("written by {}", crate::PRODUCT);
        for (name, text) in [
            ("Conventions", "CF-1.8"),
            ("title", title),
            ("source", crate::PRODUCT),
            ("history", &history),
            (MARK, "1"),
        ] {
            file.add_attribute(name, text)?;
        }
        file.add_unlimited_dimension(AXES[0].0)?;
        file.add_dimension(AXES[1].0, rows[1].len())?;
        file.add_dimension("bnds", 2)?;
        let mut columns = Vec::new();
        for ((time, prefix), rows) in AXES.into_iter().zip(rows) {
            let mut define = |name: String, over: &[&str], attributes: &[(&str, &str)], values: Vec<f64>| {
                let mut variable = file.add_variable::<f64>(&name, over)?;
                columns.push((name, values, [rows.len(), 2].map(|length| 0..length)[..over.len()].to_vec()));
                attributes.iter().try_for_each(|&(name, text)| variable.put_attribute(name, text).map(drop))
            };
            let (bounds, method) = (format!("{time}_bnds"), format!("area: mean {time}: mean"));
            let about =
                [("standard_name", "time"), ("units", since), ("calendar", calendar), ("bounds", &bounds)];
            define(time.into(), &[time], &about, rows.iter().map(|row| row[0].midpoint(row[1])).collect())?;
            define(
                bounds.clone(),
                &[time, "bnds"],
                &[],
                rows.iter().flat_map(|row| [row[0], row[1]]).collect(),
            )?;
            for (column, [name, units, title]) in (2..).zip(&self.variables) {
                let about = [("units", &**units), ("long_name", title), ("cell_methods", &method)];
                define(
                    format!("{prefix}{name}"),
                    &[time],
                    &about,
                    rows.iter().map(|row| row[column]).collect(),
                )?;
            }
        }
        file.enddef()?;
        for (name, values, extents) in columns {
            file.variable_mut(&name).expect("defined above").put_values(&values, extents)?;
        }
        file.close()
    }
}
