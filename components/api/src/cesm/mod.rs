//! The fields of the CESM sequence, with CESM's names, units and signs.
//!
//! A model may declare any part of its slot's fields, in any order, and further exports of its own, which go to
//! history. Fluxes are positive downward, so evaporation and upward longwave are negative.
//!
//! For the budgets, liquid water holds no heat, vapour holds [`crate::constants::LATENT_VAPOUR`] and snow or
//! ice minus [`crate::constants::LATENT_FUSION`] per kilogram. A latent heat flux is always the first times the
//! evaporation, so a surface pays for sublimation out of its own store.

mod meaning;

pub use meaning::{is_fraction, is_per_unit_of_ice, may_be_fraction, standard_name};

use crate::{Field, FieldSet, fields};

fields! {
    /// What a model holds and takes from outside the coupled system. One that exports none of this counts as
    /// outside. All is per unit area of the cell, or for the land model of the cell's land.
    pub struct Budget {
        /// Heat stored. Any constant may be left out.
        heat_store: f64 = amount("heat_store", "J m-2"),
        /// Heat gained from outside the coupled system.
        heat_source: f64 = flux("heat_source", "W m-2"),
        /// Water stored. Any constant may be left out.
        water_store: f64 = amount("water_store", "kg m-2"),
        /// Water gained from outside the coupled system.
        water_source: f64 = flux("water_source", "kg m-2 s-1"),
    }

    /// A surface's albedo in each band.
    pub struct Albedo {
        /// Albedo for direct visible light.
        visible_direct: f64 = state("avsdr", "1"),
        /// Albedo for direct near-infrared light.
        infrared_direct: f64 = state("anidr", "1"),
        /// Albedo for diffuse visible light.
        visible_diffuse: f64 = state("avsdf", "1"),
        /// Albedo for diffuse near-infrared light.
        infrared_diffuse: f64 = state("anidf", "1"),
    }

    /// Sunlight that reaches the surface, in the bands of [`Albedo`].
    pub struct Sunlight {
        /// Downward direct visible light.
        visible_direct: f64 = flux("swvdr", "W m-2"),
        /// Downward direct near-infrared light.
        infrared_direct: f64 = flux("swndr", "W m-2"),
        /// Downward diffuse visible light.
        visible_diffuse: f64 = flux("swvdf", "W m-2"),
        /// Downward diffuse near-infrared light.
        infrared_diffuse: f64 = flux("swndf", "W m-2"),
    }

    /// The lowest level of the atmosphere.
    pub struct Air {
        /// Eastward wind.
        u: f64 = state("u", "m s-1"),
        /// Northward wind.
        v: f64 = state("v", "m s-1"),
        /// Height of the lowest level above the surface.
        z: f64 = state("z", "m"),
        /// Air temperature.
        tbot: f64 = state("tbot", "K"),
        /// Potential temperature, referred to the surface.
        ptem: f64 = state("ptem", "K"),
        /// Specific humidity.
        shum: f64 = state("shum", "kg kg-1"),
        /// Air pressure.
        pbot: f64 = state("pbot", "Pa"),
        /// Air pressure at sea level.
        pslv: f64 = state("pslv", "Pa"),
        /// Air density.
        dens: f64 = state("dens", "kg m-3"),
    }

    /// The fluxes with the air that are computed at a surface.
    pub struct SurfaceFluxes {
        /// Eastward stress on the surface.
        taux: f64 = flux("taux", "N m-2"),
        /// Northward stress on the surface.
        tauy: f64 = flux("tauy", "N m-2"),
        /// Latent heat flux, positive downward.
        lat: f64 = flux("lat", "W m-2"),
        /// Sensible heat flux, positive downward.
        sen: f64 = flux("sen", "W m-2"),
        /// Upward longwave radiation, positive downward.
        lwup: f64 = flux("lwup", "W m-2"),
        /// Evaporation, positive downward.
        evap: f64 = flux("evap", "kg m-2 s-1"),
    }

    /// What falls on land or ice.
    pub struct Downward {
        /// Downward longwave radiation.
        lwdn: f64 = flux("lwdn", "W m-2"),
        /// Sunlight.
        sunlight: Sunlight = group(""),
        /// Sunlight absorbed. The coupler finds it from the albedos that the surface last exported.
        swnet: f64 = flux("swnet", "W m-2"),
        /// Rain.
        rain: f64 = flux("rain", "kg m-2 s-1"),
        /// Snow.
        snow: f64 = flux("snow", "kg m-2 s-1"),
    }

    /// What the atmosphere takes: means over the cell's land, ice and open sea.
    pub struct AtmImports {
        /// Land fraction.
        lfrac: f64 = state("Sf_lfrac", "1"),
        /// Sea-ice fraction.
        ifrac: f64 = state("Sf_ifrac", "1"),
        /// Open-sea fraction.
        ofrac: f64 = state("Sf_ofrac", "1"),
        /// Surface temperature.
        t: f64 = state("Sx_t", "K"),
        /// The albedos with which the sunlight of this period will be absorbed.
        albedo: Albedo = group("Sx_"),
        /// Fluxes over this period.
        fluxes: SurfaceFluxes = group("Faxx_"),
    }

    /// What the atmosphere gives. It loses the fluxes at once, and the surfaces get them in the next step.
    pub struct AtmExports {
        /// The lowest level.
        air: Air = group("Sa_"),
        /// Downward longwave radiation at the surface.
        lwdn: f64 = flux("Faxa_lwdn", "W m-2"),
        /// Sunlight at the surface, of which the atmosphere loses what the imported albedos absorb.
        sunlight: Sunlight = group("Faxa_"),
        /// Convective rain.
        rainc: f64 = flux("Faxa_rainc", "kg m-2 s-1"),
        /// Large-scale rain.
        rainl: f64 = flux("Faxa_rainl", "kg m-2 s-1"),
        /// Convective snow.
        snowc: f64 = flux("Faxa_snowc", "kg m-2 s-1"),
        /// Large-scale snow.
        snowl: f64 = flux("Faxa_snowl", "kg m-2 s-1"),
        /// Its heat source is the net radiation at the top.
        budget: Budget = group(""),
    }

    /// What the land takes, per unit area of land.
    pub struct LndImports {
        /// The air above.
        air: Air = group("Sa_"),
        /// What falls on it.
        down: Downward = group("Faxa_"),
    }

    /// What the land gives, per unit area of land.
    pub struct LndExports {
        /// Land surface temperature.
        t: f64 = state("Sl_t", "K"),
        /// Albedos.
        albedo: Albedo = group("Sl_"),
        /// Snow depth as water.
        snowh: f64 = state("Sl_snowh", "m"),
        /// Fluxes with the air.
        fluxes: SurfaceFluxes = group("Fall_"),
        /// Runoff.
        runoff: LandRunoff = group("Flrl_"),
        /// Snow that turns to land ice.
        qice: f64 = flux("Flgl_qice", "kg m-2 s-1"),
        /// Stores and sources.
        budget: Budget = group(""),
    }

    /// Water that leaves the land.
    pub struct LandRunoff {
        /// Surface runoff.
        rofsur: f64 = flux("rofsur", "kg m-2 s-1"),
        /// Runoff below the surface.
        rofsub: f64 = flux("rofsub", "kg m-2 s-1"),
        /// Frozen runoff.
        rofi: f64 = flux("rofi", "kg m-2 s-1"),
    }

    /// What the sea ice takes.
    pub struct IceImports {
        /// The air above.
        air: Air = group("Sa_"),
        /// Per unit area of the ice that there is at the period's start.
        down: Downward = group("Faxa_"),
        /// The sea below.
        sea: Sea = group("So_"),
        /// Heat of freezing in the sea. If positive, the cell gains this much new ice, per unit area of the
        /// cell. If negative, it is the sea's potential to melt ice, and nothing has moved.
        q: f64 = flux("Fioo_q", "W m-2"),
    }

    /// What the sea ice gives. Fluxes are per unit area of the ice that there was at the period's start.
    pub struct IceExports {
        /// Sea-ice fraction.
        ifrac: f64 = state("Si_ifrac", "1"),
        /// Ice surface temperature.
        t: f64 = state("Si_t", "K"),
        /// Albedos.
        albedo: Albedo = group("Si_"),
        /// Fluxes with the air.
        fluxes: SurfaceFluxes = group("Faii_"),
        /// Fluxes with the sea.
        under: UnderIce = group("Fioi_"),
        /// Stores and sources, per unit area of the cell.
        budget: Budget = group(""),
    }

    /// Fluxes from the ice into the sea.
    pub struct UnderIce {
        /// Eastward stress on the sea under ice.
        taux: f64 = flux("taux", "N m-2"),
        /// Northward stress on the sea under ice.
        tauy: f64 = flux("tauy", "N m-2"),
        /// Heat from ice to sea.
        melth: f64 = flux("melth", "W m-2"),
        /// Liquid water from ice to sea.
        meltw: f64 = flux("meltw", "kg m-2 s-1"),
        /// Sunlight that passes through the ice.
        swpen: f64 = flux("swpen", "W m-2"),
    }

    /// The sea surface.
    pub struct Sea {
        /// Sea surface temperature.
        t: f64 = state("t", "K"),
        /// Eastward current.
        u: f64 = state("u", "m s-1"),
        /// Northward current.
        v: f64 = state("v", "m s-1"),
    }

    /// What the ocean takes, per unit area of the cell, as means over the period before.
    pub struct OcnImports {
        /// Sea-ice fraction.
        ifrac: f64 = state("Si_ifrac", "1"),
        /// Air pressure at sea level.
        pslv: f64 = state("Sa_pslv", "Pa"),
        /// Fluxes with the air; the stress includes the ice's.
        fluxes: SurfaceFluxes = group("Foxx_"),
        /// Sunlight absorbed.
        swnet: f64 = flux("Foxx_swnet", "W m-2"),
        /// Downward longwave radiation.
        lwdn: f64 = flux("Faxa_lwdn", "W m-2"),
        /// Rain.
        rain: f64 = flux("Faxa_rain", "kg m-2 s-1"),
        /// Snow. The ocean pays to melt it.
        snow: f64 = flux("Faxa_snow", "kg m-2 s-1"),
        /// Heat from ice to sea.
        melth: f64 = flux("Fioi_melth", "W m-2"),
        /// Liquid water from ice to sea.
        meltw: f64 = flux("Fioi_meltw", "kg m-2 s-1"),
        /// Rivers. The ocean pays to melt the frozen part.
        runoff: Discharge = group("Foxx_"),
    }

    /// What the ocean gives.
    pub struct OcnExports {
        /// The surface.
        sea: Sea = group("So_"),
        /// Heat of freezing in the sea. If positive, the ocean has gained this heat and lost the water that
        /// froze. If negative, it is the potential to melt ice, and nothing has moved.
        q: f64 = flux("Fioo_q", "W m-2"),
        /// Stores and sources.
        budget: Budget = group(""),
    }

    /// Water that rivers bring to the sea.
    pub struct Discharge {
        /// Liquid river discharge.
        rofl: f64 = flux("rofl", "kg m-2 s-1"),
        /// Frozen river discharge.
        rofi: f64 = flux("rofi", "kg m-2 s-1"),
    }

    /// What the rivers take, per unit area of the cell, as means over the period before.
    pub struct RofImports {
        /// Runoff from the land.
        runoff: LandRunoff = group("Flrl_"),
    }

    /// What the rivers give, per unit area of the cell. The coupler takes it to the nearest sea.
    pub struct RofExports {
        /// Water that leaves the rivers in this cell.
        discharge: Discharge = group("Forr_"),
        /// Stores and sources.
        budget: Budget = group(""),
    }

    /// What the land ice takes, as means over its own period.
    pub struct GlcImports {
        /// Land surface temperature. Zero where there is no land.
        tsrf: f64 = state("Sl_tsrf", "degC"),
        /// Snow that turns to land ice. Per unit area of the cell.
        qice: f64 = flux("Flgl_qice", "kg m-2 s-1"),
    }

    /// What the land ice gives. No other model takes it, so ice that it loses is a negative source.
    pub struct GlcExports {
        /// Share of the land under ice.
        icemask: f64 = state("Sg_icemask", "1"),
        /// Surface height.
        topo: f64 = state("Sg_topo", "m"),
        /// Stores and sources.
        budget: Budget = group(""),
    }
}

impl Albedo {
    /// The same albedo in every band.
    pub fn grey(albedo: f64) -> Self {
        Self {
            visible_direct: albedo,
            infrared_direct: albedo,
            visible_diffuse: albedo,
            infrared_diffuse: albedo,
        }
    }
}

impl Sunlight {
    /// What a surface of this albedo absorbs, W m⁻².
    #[inline]
    pub fn absorbed(&self, albedo: &Albedo) -> f64 {
        self.values().iter().zip(albedo.values()).map(|(light, albedo)| light * (1.0 - albedo)).sum()
    }
}

/// A component's place in the CESM sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Slot {
    /// The atmosphere.
    Atm,
    /// The land surface.
    Lnd,
    /// Sea ice.
    Ice,
    /// The ocean.
    Ocn,
    /// Rivers.
    Rof,
    /// Land ice.
    Glc,
}

impl Slot {
    /// Every slot.
    pub const ALL: [Self; 6] = [Self::Atm, Self::Lnd, Self::Ice, Self::Ocn, Self::Rof, Self::Glc];

    /// The slot that a component of this name fills.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|slot| slot.name() == name)
    }

    /// The name of its component.
    pub fn name(self) -> &'static str {
        ["atm", "lnd", "ice", "ocn", "rof", "glc"][self as usize]
    }

    /// All that the coupler can give it.
    pub fn imports(self) -> Vec<Field> {
        match self {
            Self::Atm => AtmImports::fields(),
            Self::Lnd => LndImports::fields(),
            Self::Ice => IceImports::fields(),
            Self::Ocn => OcnImports::fields(),
            Self::Rof => RofImports::fields(),
            Self::Glc => GlcImports::fields(),
        }
    }

    /// All that the coupler uses from it.
    pub fn exports(self) -> Vec<Field> {
        match self {
            Self::Atm => AtmExports::fields(),
            Self::Lnd => LndExports::fields(),
            Self::Ice => IceExports::fields(),
            Self::Ocn => OcnExports::fields(),
            Self::Rof => RofExports::fields(),
            Self::Glc => GlcExports::fields(),
        }
    }
}
