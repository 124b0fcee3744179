//! A model on a grid of the provider's case, as an instance.
//!
//! Its variables are its imports, its exports, its state, and the three that tell a model in a slot about its cells.
//! It starts at the first call that needs it, since those three come first.

use std::ops::Range;
use std::rc::Rc;

use component_api::external::{
    CouplingConfiguration, Description, ExternalInstance, InitialisationContext, MeshDescription, Saving,
    Variable,
};
use component_api::{Bundle, Component, Error, Field, Interval, Kind, Model, Setup, field};
use mapping::grid::Shape;
use mapping::input::FileOptions;
use mapping::{Decomposition, Grid, GridSpec, LonLat, Mesh};
use timemgr::Instant;

/// The places of the bundles, in the order of the variables.
const IMPORTS: usize = 0;
const EXPORTS: usize = 1;
const STATE: usize = 2;
const DOMAIN: usize = 3;

pub struct Native {
    model: Box<dyn Model>,
    context: InitialisationContext,
    grid: Rc<Grid>,
    description: Description,
    bundles: [Bundle; 4],
    /// Each variable's bundle and columns.
    places: Vec<(usize, Range<usize>)>,
    component: Option<Box<dyn Component>>,
    /// The model's area of each cell over the coupler's; `None` where they all agree.
    area_ratios: Option<Vec<f64>>,
    /// Whether the bundles hold the model's present exports and state.
    has_exports: bool,
    has_state: bool,
    /// Whether the state's bundle is yet to be given to the model.
    is_state_new: bool,
}

impl Native {
    pub fn open(
        model: Box<dyn Model>,
        (spec, options): (&GridSpec, &FileOptions),
        title: String,
        context: InitialisationContext,
    ) -> Result<Self, Error> {
        let grid = Grid::load_with(spec, options, &context.comm)?;
        grid.notes().iter().for_each(|note| note.log("the provider's grid"));
        let domain = [("active", "1"), ("land", "1"), ("area", "sr")]
            .map(|(name, units)| Field::new(&format!("driver::{name}"), units, name, Kind::State));
        let lists = [model.imports(), model.exports(), model.state().unwrap_or_default(), domain.into()];
        let mut description = Description::default();
        let (mut places, mut levels) = (Vec::new(), vec![None]);
        for (list, fields) in lists.iter().enumerate() {
            places.extend(field::columns(fields).map(|(_, columns)| (list, columns)));
            let first = description.variables.len();
            description.variables.extend(fields.iter().map(|field| {
                let own = field.dimension.as_ref().map(|dimension| dimension.size);
                levels.extend((!levels.contains(&own)).then_some(own));
                let mesh = levels.iter().position(|known| *known == own).expect("it has been added");
                let mut variable = Variable::new(field.clone(), mesh);
                (variable.is_input, variable.is_output) = (list == IMPORTS, list == EXPORTS);
                variable
            }));
            if list == STATE && model.state().is_some() {
                description.saving = Saving::Variables((first..first + fields.len()).collect());
            }
        }
        description.meshes.extend(levels.iter().map(|levels| MeshDescription {
            name: levels.map_or("grid".to_owned(), |levels| format!("grid_by{levels}")),
            cells: (grid.len() * levels.unwrap_or(1)) as u64,
            summary: "a grid of the provider's case".to_owned(),
        }));
        description.same_cells =
            (0..levels.len()).flat_map(|later| (0..later).map(move |earlier| [earlier, later])).collect();
        description.title = title;

        let mut bundles = lists.map(|fields| Bundle::zeros(grid.len(), field::width(&fields)));
        for ((cell, &counts), &area) in bundles[DOMAIN].rows_mut().zip(&grid.mask).zip(&grid.areas) {
            cell.copy_from_slice(&[counts.into(), (!counts).into(), area]);
        }
        Ok(Self {
            model,
            context,
            grid: Rc::new(grid),
            description,
            bundles,
            places,
            component: None,
            area_ratios: None,
            has_exports: false,
            has_state: false,
            is_state_new: false,
        })
    }

    fn start(&mut self) -> Result<Box<dyn Component>, Error> {
        let (domain, InitialisationContext { comm, calendar, start, .. }) =
            (&self.bundles[DOMAIN], self.context.clone());
        Rc::make_mut(&mut self.grid).mask = domain.column(0).map(|active| active > 0.0).collect();
        let mut setup = Setup::new(comm, Rc::clone(&self.grid), calendar, start);
        setup.land_fraction = domain.column(1).collect();
        let component = self.model.start(setup)?;
        let areas = component.areas().unwrap_or(&self.grid.areas);
        let ratio = |(area, cell): (&f64, &[f64])| if cell[0] > 0.0 { area / cell[2] } else { 1.0 };
        let ratios: Vec<f64> = areas.iter().zip(domain.rows()).map(ratio).collect();
        if areas.len() != domain.len() || !ratios.iter().all(|ratio| ratio.is_finite() && *ratio > 0.0) {
            return Err(Error::new("the model must give a positive area for each of its cells"));
        }
        self.area_ratios = ratios.iter().any(|&ratio| ratio != 1.0).then_some(ratios);
        Ok(component)
    }

    /// The model with the state that it was last given, and the bundles.
    fn running(&mut self) -> Result<(&mut dyn Component, &mut [Bundle; 4]), Error> {
        let component = match self.component.take() {
            Some(component) => component,
            None => self.start()?,
        };
        let component = self.component.insert(component);
        if std::mem::take(&mut self.is_state_new) {
            component.restore(&self.bundles[STATE])?;
        }
        Ok((&mut **component, &mut self.bundles))
    }

    /// Brings the bundle of exports or of the state up to date.
    fn refresh(&mut self, bundle: usize) -> Result<(), Error> {
        if bundle == EXPORTS && !std::mem::replace(&mut self.has_exports, true) {
            let (component, bundles) = self.running()?;
            component.initial_exports(&mut bundles[EXPORTS])?;
        } else if bundle == STATE && !std::mem::replace(&mut self.has_state, true) {
            let (component, bundles) = self.running()?;
            component.save(&mut bundles[STATE])?;
        }
        Ok(())
    }

    /// Does to a cell's value what the driver does at the border of a model in its own process.
    fn border(&self, variable: usize, correct: fn(f64, f64) -> f64) -> impl Fn((usize, f64)) -> f64 {
        let is_crossing = self.places[variable].0 <= EXPORTS;
        let is_corrected = is_crossing && self.description.variables[variable].field.kind != Kind::State;
        move |(cell, value)| match &self.area_ratios {
            _ if is_crossing && !self.grid.mask[cell] => 0.0,
            Some(ratios) if is_corrected => correct(value, ratios[cell]),
            _ => value,
        }
    }
}

impl ExternalInstance for Native {
    fn description(&self) -> &Description {
        &self.description
    }

    fn mesh(&mut self, mesh: usize) -> Result<Mesh, Error> {
        if mesh == 0 {
            return self.level_mesh(mesh, 1);
        }
        Ok(Mesh::list(Decomposition::block(self.description.meshes[mesh].cells, &self.context.comm)))
    }

    fn level_mesh(&mut self, _: usize, _: usize) -> Result<Mesh, Error> {
        let (grid, pair) = (&self.grid, |point: &LonLat| [point.lon, point.lat]);
        let rows_and_columns = match &grid.shape {
            Shape::LonLat(axes) => Some([axes.lat.len(), axes.lon.len()]),
            &Shape::Curvilinear { nx, ny } => Some([ny, nx]),
            _ => None,
        };
        Ok(Mesh {
            geometry: grid.geometry,
            rows_and_columns,
            decomposition: grid.decomposition.clone(),
            centres: grid.centres.iter().map(pair).collect(),
            corners: grid.corners.map(pair),
        })
    }

    fn prepare(&mut self, _: &CouplingConfiguration) -> Result<(), Error> {
        Ok(())
    }

    fn set(&mut self, variable: usize, values: &[f64]) -> Result<(), Error> {
        let (bundle, columns) = self.places[variable].clone();
        match bundle {
            IMPORTS => _ = self.running()?,
            STATE => {
                self.refresh(STATE)?;
                (self.is_state_new, self.has_exports) = (true, false);
            }
            DOMAIN if self.component.is_none() => {}
            _ => {
                return Err(
                    format!("`{}` cannot be set", self.description.variables[variable].field.name).into()
                );
            }
        }
        let cells = (0..self.grid.len()).cycle();
        let values: Vec<f64> = cells
            .zip(values.iter().copied())
            .map(self.border(variable, |value, ratio| value / ratio))
            .collect();
        for (column, level) in columns.zip(values.chunks(self.grid.len())) {
            self.bundles[bundle].rows_mut().zip(level).for_each(|(row, value)| row[column] = *value);
        }
        Ok(())
    }

    fn get(&mut self, variable: usize, values: &mut [f64]) -> Result<(), Error> {
        let (bundle, columns) = self.places[variable].clone();
        self.refresh(bundle)?;
        let border = self.border(variable, |value, ratio| value * ratio);
        let own = columns.flat_map(|column| self.bundles[bundle].column(column).enumerate());
        values.iter_mut().zip(own).for_each(|(value, own)| *value = border(own));
        Ok(())
    }

    fn advance(&mut self, interval: Option<Interval>) -> Result<(), Error> {
        let start = self.context.start;
        let second = Interval { from: start, to: start + timemgr::Duration::from_seconds(1) };
        let (component, [imports, exports, ..]) = self.running()?;
        component.advance(interval.unwrap_or(second), imports, exports)?;
        (self.has_exports, self.has_state) = (true, false);
        Ok(())
    }

    fn save(&mut self) -> Result<Vec<u8>, Error> {
        Ok(Vec::new())
    }

    fn restore(&mut self, _: &[u8], _: Instant) -> Result<(), Error> {
        // All of the state is about to be set.
        (self.has_state, self.is_state_new, self.has_exports) = (true, true, false);
        Ok(())
    }

    fn close(&mut self) -> Result<(), Error> {
        Ok(())
    }
}
