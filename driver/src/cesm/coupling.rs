//! Everything that the coupler holds in the CESM sequence.

use std::cell::RefCell;

use component_api::cesm::{
    Air, Albedo, AtmExports, AtmImports, Discharge, Downward, GlcExports, GlcImports, IceExports, IceImports,
    LndExports, LndImports, OcnExports, OcnImports, RofExports, RofImports, Slot, SurfaceFluxes, UnderIce,
};
use component_api::{Error, FieldSet, fields};

use super::conservation::{Checked, checked_maps};
use super::exchanges::Averaged;
use super::fractions::BadFractionFlag;
use super::maps::{Ends, Maps};
use super::slot::CouplerSlot;
use crate::ids::{MapId, NumberId};
use crate::plan::{Builder, Domain, MapEnd, Typed};

fields! {
    /// A part of each cell.
    pub struct Share {
        /// Share of the cell.
        value: f64 = state("share", "1"),
    }

    /// How a sea cell is covered. Both are zero on land.
    pub struct Cover {
        /// Sea-ice fraction.
        ice: f64 = state("ifrac", "1"),
        /// Open-sea fraction.
        open: f64 = state("ofrac", "1"),
    }

    /// New ice on its way from the ocean to the sea ice.
    pub struct Freezing {
        /// Heat of freezing.
        q: f64 = flux("Fioo_q", "W m-2"),
    }

    /// The unit vector to a cell's centre.
    pub struct Point {
        /// Towards longitude 0.
        x: f64 = state("x", "1"),
        /// Towards 90 degrees east.
        y: f64 = state("y", "1"),
        /// Towards the north pole.
        z: f64 = state("z", "1"),
    }
}

/// The same fields on the atmosphere's, the land's and the sea's grid.
pub struct OnEach<T> {
    pub atm: Typed<T>,
    pub lnd: Typed<T>,
    pub sea: Typed<T>,
}

impl<T: FieldSet> OnEach<T> {
    /// The land has the atmosphere's bundle if the map between them only copies.
    fn new(b: &mut Builder, name: &str, ends: &Ends, map: MapId) -> Self {
        let is_copy = b.plan.maps[map].weights.is_none();
        let mut on = |place: &str, end: MapEnd| b.scratch(&format!("{name}@{place}"), end.grid);
        let atm = on("atm", ends.atm);
        Self { atm, lnd: if is_copy { atm } else { on("lnd", ends.lnd) }, sea: on("ocn", ends.sea) }
    }
}

pub struct Coupling {
    pub atm: CouplerSlot<AtmImports, AtmExports>,
    pub lnd: CouplerSlot<LndImports, LndExports>,
    pub ice: CouplerSlot<IceImports, IceExports>,
    pub ocn: CouplerSlot<OcnImports, OcnExports>,
    pub rof: CouplerSlot<RofImports, RofExports>,
    pub glc: CouplerSlot<GlcImports, GlcExports>,
    pub maps: Maps,
    pub checked_maps: Vec<Checked>,
    /// Those that do not conserve, each with what is wrong.
    pub lossy_maps: RefCell<Vec<(String, String)>>,
    pub bad_fraction: BadFractionFlag,
    /// False in a case with land but neither ocean nor sea ice, where all is land.
    pub has_sea: bool,

    /// The land's share of each cell. It never changes.
    pub land: OnEach<Share>,
    /// The atmosphere's cells, of which those with land are active.
    pub over_land: Typed<Domain>,
    pub land_on_rof: Typed<Share>,
    pub land_on_glc: Typed<Share>,
    /// The share of each land cell that the land-ice grid covers.
    pub under_glc: Typed<Share>,
    /// One on the land's grid, and what the land's map makes of that on the atmosphere's.
    pub land_reach: [Typed<Share>; 2],
    pub sea_points: Typed<Point>,
    pub cover: Typed<Cover>,
    pub direct_albedo: Typed<Share>,
    pub sea_albedo: Typed<Albedo>,

    pub air: OnEach<Air>,
    /// What the atmosphere released in its last step. The surfaces get it in the next.
    pub down: OnEach<Downward>,
    pub air_sea: Typed<SurfaceFluxes>,
    /// What the land and the sea bring to the atmosphere. The sea's is weighted with its fractions.
    pub up: OnEach<AtmImports>,
    /// What the ice released in its last step, per unit area of the cell.
    pub under_ice: Typed<UnderIce>,

    /// Its input is never filled, as the merge adds to its sum in place.
    pub to_ocean: Averaged<OcnImports>,
    pub freezing: Averaged<Freezing>,
    /// From the land's grid, per unit area of the cell.
    pub to_rivers: Averaged<RofImports>,
    /// From the rivers' grid to the sea's.
    pub discharge: Averaged<Discharge>,
    pub discharge_at_sea: Typed<Discharge>,
    /// From the land's grid, per unit area of land.
    pub to_land_ice: Averaged<GlcImports>,

    /// Heat and water at the case's start: in each slot's store, and last in flight.
    pub initial_stores: Vec<[NumberId; 2]>,
}

impl Coupling {
    pub fn new(b: &mut Builder) -> Result<Self, Error> {
        use Slot::{Atm, Glc, Ice, Lnd, Ocn, Rof};
        let case = b.case;
        let grid = |slot: &Slot| case.components.iter().find(|c| c.name == slot.name()).map(|c| c.grid());
        let first_of = |slots: &[Slot]| slots.iter().find_map(grid);
        let atm_grid = first_of(&[Atm, Lnd, Ocn, Ice, Rof, Glc]);
        let atm_grid =
            atm_grid.ok_or_else(|| Error::at("sequence", "no component fills a slot; remove this key"))?;
        let lnd_grid = first_of(&[Lnd]).unwrap_or(atm_grid);
        let sea_grid = first_of(&[Ocn, Ice]);
        let has_sea = sea_grid.is_some() || first_of(&[Lnd]).is_none();

        let atm = CouplerSlot::new(b, Atm, atm_grid)?;
        let lnd = CouplerSlot::new(b, Lnd, lnd_grid)?;
        let ice = CouplerSlot::new(b, Ice, sea_grid.unwrap_or(atm_grid))?;
        let ocn = CouplerSlot::new(b, Ocn, ice.grid)?;
        let rof = CouplerSlot::new(b, Rof, lnd_grid)?;
        let glc = CouplerSlot::new(b, Glc, lnd_grid)?;
        let whole = |grid| MapEnd { grid, masked: false, as_list: None };
        let sea = MapEnd { grid: ocn.grid, masked: true, as_list: None };
        let ends = Ends {
            atm: whole(atm.grid),
            lnd: whole(lnd.grid),
            sea,
            rof: whole(rof.grid),
            glc: whole(glc.grid),
        };
        let maps = Maps::new(b, &ends, has_sea && rof.filled.is_some())?;
        let land = OnEach {
            atm: b.scratch("lfrac@atm", atm.grid),
            lnd: b.scratch("lfrac@lnd", lnd.grid),
            sea: b.scratch("lfrac@ocn", ocn.grid),
        };
        let to_ocean = [b.scratch("x2ocn.new", ocn.grid), ocn.imports];
        let freezing = ["new", "mean"].map(|what| b.scratch(&format!("freezing.{what}"), ocn.grid));
        let runoff = [b.scratch("runoff.new", lnd.grid), rof.imports];
        let land_ice = [b.scratch("land_ice.new", lnd.grid), glc.imports];
        let discharge_at_sea = b.saved("discharge@ocn", ocn.grid);
        // With no rivers or no sea, nothing is discharged.
        let outlet = if maps.rof2ocn_rmap.is_some() {
            discharge_at_sea
        } else {
            b.scratch("discharge.mean", rof.grid)
        };
        let discharge = [b.scratch("discharge.new", rof.grid), outlet];
        let names = Slot::ALL.map(Slot::name).into_iter().chain(["flight"]);

        let this = Self {
            has_sea,
            over_land: b.scratch("land@atm", atm.grid),
            land_on_rof: b.scratch("lfrac@rof", rof.grid),
            land_on_glc: b.scratch("lfrac@glc", glc.grid),
            under_glc: b.scratch("gfrac@lnd", lnd.grid),
            land_reach: [b.scratch("reach@lnd", lnd.grid), b.scratch("reach@atm", atm.grid)],
            sea_points: b.scratch("points@ocn", ocn.grid),
            cover: b.saved("cover", ocn.grid),
            direct_albedo: b.scratch("direct_albedo", ocn.grid),
            sea_albedo: b.saved("sea_albedo", ocn.grid),
            air: OnEach::new(b, "air", &ends, maps.atm2lnd_fmap),
            down: OnEach::new(b, "down", &ends, maps.atm2lnd_fmap),
            air_sea: b.scratch("air_sea", ocn.grid),
            up: OnEach::new(b, "up", &ends, maps.lnd2atm_fmap),
            under_ice: b.saved("under_ice", ocn.grid),
            to_ocean: Averaged::new(b, "x2ocn", to_ocean, None, ocn.clock),
            freezing: Averaged::new(b, "freezing", freezing, None, ocn.clock),
            to_rivers: Averaged::new(b, "runoff", runoff, Some((maps.lnd2rof_fmap, None)), rof.clock),
            discharge: Averaged::new(
                b,
                "discharge",
                discharge,
                maps.rof2ocn_rmap.map(|map| (map, None)),
                rof.clock,
            ),
            discharge_at_sea,
            to_land_ice: Averaged::new(
                b,
                "land_ice",
                land_ice,
                Some((maps.lnd2glc_fmap, Some(land.lnd))),
                glc.clock,
            ),
            maps,
            checked_maps: checked_maps(b),
            lossy_maps: RefCell::default(),
            bad_fraction: BadFractionFlag::default(),
            land,
            initial_stores: names
                .map(|name| ["heat", "water"].map(|what| b.number(&format!("{name}.opening_{what}"))))
                .collect(),
            atm,
            lnd,
            ice,
            ocn,
            rof,
            glc,
        };
        // The slow components' inputs enter the budgets only when their periods end, so they carry over too.
        for bundle in [
            this.air.atm.id,
            this.down.atm.id,
            this.freezing.output.id,
            this.ocn.imports.id,
            this.rof.imports.id,
        ] {
            b.save(bundle);
        }
        Ok(this)
    }
}
