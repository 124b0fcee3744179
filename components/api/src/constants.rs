//! Physical constants, with CESM's values. Budgets close only if every model uses the same ones.

/// The Earth's radius, m.
pub const EARTH_RADIUS: f64 = 6.371_22e6;
/// The acceleration of gravity, m s⁻².
pub const GRAVITY: f64 = 9.806_16;
/// The Stefan-Boltzmann constant, W m⁻² K⁻⁴.
pub const STEFAN_BOLTZMANN: f64 = 5.67e-8;
/// The latent heat of evaporation, J kg⁻¹.
pub const LATENT_VAPOUR: f64 = 2.501e6;
/// The latent heat of fusion, J kg⁻¹.
pub const LATENT_FUSION: f64 = 3.337e5;
/// The specific heat of dry air at constant pressure, J kg⁻¹ K⁻¹.
pub const AIR_HEAT_CAPACITY: f64 = 1004.64;
/// The gas constant of dry air, J kg⁻¹ K⁻¹.
pub const AIR_GAS_CONSTANT: f64 = 287.042;
/// Standard pressure at sea level, Pa.
pub const STANDARD_PRESSURE: f64 = 101_325.0;
/// The density of sea water, kg m⁻³.
pub const SEA_WATER_DENSITY: f64 = 1026.0;
/// The specific heat of sea water, J kg⁻¹ K⁻¹.
pub const SEA_WATER_HEAT_CAPACITY: f64 = 3996.0;
/// The freezing point of sea water, K.
pub const SEA_WATER_FREEZING: f64 = 271.35;
/// The freezing point of fresh water, K.
pub const FREEZING: f64 = 273.15;
