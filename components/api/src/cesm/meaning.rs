//! What CESM's names say about their fields.

use std::sync::LazyLock;

use super::Slot;
use crate::Field;

/// CF's standard names, by the whole of a name or by its end. CF counts evaporation and upward longwave upward, where CESM
/// counts them downward, and has no names for albedos and sunlight by band. So those have none here.
const STANDARD_NAMES: &[(&str, &str)] = &[
    ("Sa_u", "eastward_wind"),
    ("Sa_v", "northward_wind"),
    ("Sa_tbot", "air_temperature"),
    ("Sa_shum", "specific_humidity"),
    ("Sa_pbot", "air_pressure"),
    ("Sa_pslv", "air_pressure_at_mean_sea_level"),
    ("Sa_dens", "air_density"),
    ("Sf_lfrac", "land_area_fraction"),
    ("_ifrac", "sea_ice_area_fraction"),
    ("Sx_t", "surface_temperature"),
    ("Sl_t", "surface_temperature"),
    ("Sl_tsrf", "surface_temperature"),
    ("Sl_snowh", "lwe_thickness_of_surface_snow_amount"),
    ("Si_t", "sea_ice_surface_temperature"),
    ("So_t", "sea_surface_temperature"),
    ("So_u", "surface_eastward_sea_water_velocity"),
    ("So_v", "surface_northward_sea_water_velocity"),
    ("Sg_topo", "surface_altitude"),
    ("Faxa_lwdn", "surface_downwelling_longwave_flux_in_air"),
    ("Faxa_swnet", "surface_net_downward_shortwave_flux"),
    ("Foxx_swnet", "net_downward_shortwave_flux_at_sea_water_surface"),
    ("Faxa_rainc", "convective_rainfall_flux"),
    ("Faxa_rainl", "stratiform_rainfall_flux"),
    ("Faxa_snowc", "convective_snowfall_flux"),
    ("Faxa_snowl", "stratiform_snowfall_flux"),
    ("Faxa_rain", "rainfall_flux"),
    ("Faxa_snow", "snowfall_flux"),
    ("Fioi_taux", "downward_eastward_stress_at_sea_ice_base"),
    ("Fioi_tauy", "downward_northward_stress_at_sea_ice_base"),
    ("Fioi_melth", "heat_flux_into_sea_water_due_to_sea_ice_thermodynamics"),
    ("Fioi_meltw", "water_flux_into_sea_water_due_to_sea_ice_thermodynamics"),
    ("Fioi_swpen", "downwelling_shortwave_flux_in_sea_water_at_sea_ice_base"),
    ("_taux", "surface_downward_eastward_stress"),
    ("_tauy", "surface_downward_northward_stress"),
    ("_lat", "surface_downward_latent_heat_flux"),
    ("_sen", "surface_downward_sensible_heat_flux"),
    ("Flrl_rofsur", "surface_runoff_flux"),
    ("Flrl_rofsub", "subsurface_runoff_flux"),
    ("_rofl", "water_flux_into_sea_water_from_rivers"),
];

/// The name in CF's table of a field that has the name and units of one of the sequence's, if CF has one of the same
/// meaning and sign.
///
/// ```
/// use component_api::cesm::{Slot, standard_name};
///
/// assert_eq!(standard_name(&Slot::Ocn.exports()[0]), Some("sea_surface_temperature"));
/// ```
pub fn standard_name(field: &Field) -> Option<&'static str> {
    static KNOWN: LazyLock<Vec<Field>> = LazyLock::new(|| {
        Slot::ALL.into_iter().flat_map(|slot| [slot.imports(), slot.exports()].concat()).collect()
    });
    // The coupler's air-sea fluxes are the part of the atmosphere's that comes from open water.
    let name = field.name.replacen("Faox_", "Faxx_", 1);
    let fits =
        |(end, _): &&(&str, &str)| if end.starts_with('_') { name.ends_with(end) } else { name == *end };
    let &(_, standard) = STANDARD_NAMES.iter().find(fits)?;
    KNOWN.iter().any(|known| known.name == name && known.units == field.units).then_some(standard)
}

/// Whether an import or an export of the sea ice is a flux or a state of the ice's own surfaces, and not of the whole cell.
pub fn is_per_unit_of_ice(name: &str) -> bool {
    ["Faxa_", "Faii_", "Fioi_"].iter().any(|start| name.starts_with(start))
        || name == "Si_t"
        || name.starts_with("Si_") && is_albedo(name)
}

fn is_albedo(name: &str) -> bool {
    ["_avsdr", "_anidr", "_avsdf", "_anidf"].iter().any(|end| name.ends_with(end))
}

/// Whether a slot's export lies between 0 and 1.
pub fn is_fraction(name: &str) -> bool {
    name == "Si_ifrac" || is_albedo(name) && (name.starts_with("Si_") || name.starts_with("Sl_"))
}

/// Whether a value can be a fraction, given that packed files and mapping round it.
#[inline(always)]
pub fn may_be_fraction(value: f64) -> bool {
    const ROUNDING: f64 = 1e-3;
    (-ROUNDING..=1.0 + ROUNDING).contains(&value)
}
