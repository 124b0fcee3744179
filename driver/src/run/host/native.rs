//! A model on a grid of the case, which takes and gives bundles.

use std::rc::Rc;

use component_api::{Component, Error, Field, Kind, Setup};
use mapping::{Bundle, Grid, Threads};
use timemgr::{Instant, Interval};

use super::screen::{place, screen};
use super::{Ends, Host, Sheet, State};
use crate::case::{Backing, Case, ComponentEntry, Part};
use crate::plan::Domain;
use crate::run::team::Team;

pub struct NativeHost<'a> {
    part: &'a Part,
    state: &'a [Field],
    component: Box<dyn Component>,
    grid: Rc<Grid>,
    grid_name: &'a str,
    threads: Threads,
    /// The model's area of each cell over the coupler's; `None` where they all agree.
    area_ratios: Option<Vec<f64>>,
}

impl<'a> NativeHost<'a> {
    /// Starts the model on the cells that its domain marks as active.
    pub fn start(
        case: &'a Case,
        entry: &'a ComponentEntry,
        team: &mut Team,
        ends: Ends,
        planned: Interval,
    ) -> Result<Self, Error> {
        let Backing::Native(model, state) = &entry.backing else {
            unreachable!("a foreign model has another host")
        };
        let domain = ends.domain(0);
        let domain: &[Domain] = domain.cells();
        let grid = team.grids[entry.grid()].as_mut().expect("a component's team has its grid");
        Rc::make_mut(grid).mask = domain.iter().map(|cell| cell.active > 0.0).collect();
        let grid = Rc::clone(grid);
        let mut setup =
            Setup::new(team.comm.clone(), Rc::clone(&grid), case.clock.calendar(), case.clock.master.start());
        setup.planned = planned;
        setup.threads = team.threads.clone();
        setup.land_fraction = domain.iter().map(|cell| cell.land).collect();
        let component = model.start(setup)?;

        let areas = component.areas().unwrap_or(&grid.areas);
        if areas.len() != grid.len() {
            return Err(Error::new(format!(
                "the model gives {} areas for its {} cells",
                areas.len(),
                grid.len()
            )));
        }
        let ratio = |(area, cell): (&f64, &Domain)| if cell.active > 0.0 { area / cell.area } else { 1.0 };
        let ratios: Vec<f64> = areas.iter().zip(domain).map(ratio).collect();
        if let Some(i) = ratios.iter().position(|ratio| !(ratio.is_finite() && *ratio > 0.0)) {
            return Err(Error::new(format!(
                "the model gives an area of {} for {}; it must be positive",
                areas[i],
                place(&grid, i)
            )));
        }
        let area_ratios = ratios.iter().any(|&ratio| ratio != 1.0).then_some(ratios);
        let (state, grid_name) = (state.as_deref().unwrap_or_default(), &case.grids[entry.grid()].name);
        Ok(Self {
            part: &entry.parts[0],
            state,
            component,
            grid,
            grid_name,
            threads: team.threads.clone(),
            area_ratios,
        })
    }

    fn release(&self, exports: &mut Bundle) -> Result<(), Error> {
        screen(exports, (&self.grid, &self.threads), &self.part.exports, |_| true, "exported")?;
        self.correct_areas(exports, &self.part.exports, |value, ratio| value * ratio);
        Ok(())
    }

    fn correct_areas(&self, bundle: &mut Bundle, fields: &[Field], correct: impl Fn(f64, f64) -> f64) {
        for (row, &ratio) in bundle.rows_mut().zip(self.area_ratios.iter().flatten()) {
            for (value, _) in row
                .iter_mut()
                .zip(fields)
                .filter(|(_, field)| matches!(field.kind, Kind::Flux | Kind::Amount))
            {
                *value = correct(*value, ratio);
            }
        }
    }
}

impl Host for NativeHost<'_> {
    fn initial(&mut self, ends: Ends) -> Result<(), Error> {
        let mut exports = ends.exports(0);
        self.component.initial_exports(&mut exports)?;
        self.release(&mut exports)
    }

    fn run(&mut self, period: Interval, ends: Ends) -> Result<(), Error> {
        let (mut imports, mut exports) = (ends.imports(0), ends.exports(0));
        screen(&mut imports, (&self.grid, &self.threads), &self.part.imports, |_| true, "was given")?;
        self.correct_areas(&mut imports, &self.part.imports, |value, ratio| value / ratio);
        self.component.advance(period, &imports, &mut exports)?;
        self.release(&mut exports)
    }

    fn blank_state(&self) -> State {
        let (grid, values) = (Rc::clone(&self.grid), Bundle::zeros(self.grid.len(), self.state.len()));
        State {
            sheets: vec![Sheet {
                grid_name: self.grid_name.to_owned(),
                grid,
                fields: self.state.to_vec(),
                values,
            }],
            bytes: None,
        }
    }

    fn save(&mut self, state: &mut State) -> Result<(), Error> {
        self.component.save(&mut state.sheets[0].values)
    }

    fn restore(&mut self, state: &State, _: Instant) -> Result<(), Error> {
        self.component.restore(&state.sheets[0].values)
    }
}
