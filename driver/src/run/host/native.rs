//! A model on a grid of the case, which takes and gives bundles.

use std::rc::Rc;

use component_api::{Component, Error, Field, Kind, Setup, field};
use mapping::{Bundle, Grid, Threads};
use timemgr::{Instant, Interval};

use super::screen::{place, screen};
use super::{Ends, FieldBundle, Host, State};
use crate::case::{Backing, Case, ComponentEntry, Part};
use crate::plan::Domain;
use crate::run::group::GroupContext;

pub struct NativeHost<'a> {
    part: &'a Part,
    state: &'a [Field],
    component: Box<dyn Component>,
    grid: Rc<Grid>,
    grid_name: &'a str,
    threads: Threads,
    /// The model's area of each cell over the coupler's; `None` where they all agree.
    area_ratios: Option<Vec<f64>>,
    /// The imports after they have been corrected for those.
    corrected: Bundle,
}

impl<'a> NativeHost<'a> {
    /// Starts the model on the cells that its domain marks as active.
    pub fn start(
        case: &'a Case,
        entry: &'a ComponentEntry,
        group: &mut GroupContext,
        ends: Ends,
        planned: Interval,
    ) -> Result<Self, Error> {
        let Backing::Native(model, state) = &entry.backing else {
            unreachable!("an external model has another host")
        };
        let domain = ends.domain(0);
        let domain: &[Domain] = domain.cells();
        let grid = group.grids.get_mut(&entry.grid()).expect("a component's group has its grid");
        Rc::make_mut(grid).mask = domain.iter().map(|cell| cell.active > 0.0).collect();
        let grid = Rc::clone(grid);
        let mut setup = Setup::new(
            group.comm.clone(),
            Rc::clone(&grid),
            case.clock.calendar(),
            case.clock.master.start(),
        );
        setup.planned = planned;
        setup.threads = group.threads.clone();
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
        let corrected =
            Bundle::zeros(area_ratios.as_ref().map_or(0, Vec::len), field::width(&entry.parts[0].imports));
        let (state, grid_name) = (state.as_deref().unwrap_or_default(), &case.grids[entry.grid()].name);
        Ok(Self {
            part: &entry.parts[0],
            state,
            component,
            grid,
            grid_name,
            threads: group.threads.clone(),
            area_ratios,
            corrected,
        })
    }

    fn release(&self, exports: &mut Bundle) -> Result<(), Error> {
        screen(exports, (&self.grid, &self.threads), &self.part.exports, |_| true, "exported")?;
        correct_areas(
            exports,
            &self.part.exports,
            self.area_ratios.as_deref().unwrap_or_default(),
            |value, ratio| value * ratio,
        );
        Ok(())
    }
}

fn correct_areas(bundle: &mut Bundle, fields: &[Field], ratios: &[f64], correct: impl Fn(f64, f64) -> f64) {
    for (row, &ratio) in bundle.rows_mut().zip(ratios) {
        for (_, columns) in
            field::columns(fields).filter(|(field, _)| matches!(field.kind, Kind::Flux | Kind::Amount))
        {
            row[columns].iter_mut().for_each(|value| *value = correct(*value, ratio));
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
        let imports = match &self.area_ratios {
            Some(ratios) => {
                self.corrected.values_mut().copy_from_slice(imports.values());
                correct_areas(&mut self.corrected, &self.part.imports, ratios, |value, ratio| value / ratio);
                &self.corrected
            }
            None => &imports,
        };
        self.component.advance(period, imports, &mut exports)?;
        self.release(&mut exports)
    }

    fn blank_state(&self) -> State {
        let (grid, values) =
            (Rc::clone(&self.grid), Bundle::zeros(self.grid.len(), field::width(self.state)));
        State {
            bundles: vec![FieldBundle {
                grid_name: self.grid_name.to_owned(),
                grid,
                fields: self.state.to_vec(),
                values,
            }],
            bytes: None,
        }
    }

    fn save(&mut self, state: &mut State) -> Result<(), Error> {
        self.component.save(&mut state.bundles[0].values)
    }

    fn restore(&mut self, state: &State, _: Instant) -> Result<(), Error> {
        self.component.restore(&state.bundles[0].values)
    }
}
