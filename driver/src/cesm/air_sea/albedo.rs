//! The albedo of open water, as in CESM.

use component_api::cesm::Albedo;
use component_api::maths::{exp, ln};

const DIFFUSE: f64 = 0.06;
/// The direct albedo for steps too long to have a time of day.
const MEAN_DIRECT: f64 = 0.07;
const NIGHT: f64 = 1.0;

/// For direct light from a sun at this cosine of the zenith angle.
#[inline(always)]
pub fn direct_albedo(sun: f64) -> f64 {
    let by_day = 0.026 / (exp(1.7 * ln(sun)) + 0.065) + 0.15 * (sun - 0.1) * (sun - 0.5) * (sun - 1.0);
    if sun < f64::MIN_POSITIVE { NIGHT } else { by_day }
}

/// All four, from the [`direct_albedo`] or for a whole day.
#[inline(always)]
pub fn sea_albedo(direct: Option<f64>) -> Albedo {
    let direct = direct.unwrap_or(MEAN_DIRECT);
    let diffuse = if direct == NIGHT { NIGHT } else { DIFFUSE };
    Albedo { visible_direct: direct, infrared_direct: direct, ..Albedo::grey(diffuse) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_albedo_is_low_under_a_high_sun_and_one_at_night() {
        assert!((sea_albedo(Some(direct_albedo(1.0))).visible_direct - 0.026 / 1.065).abs() < 1e-15);
        assert!((sea_albedo(Some(direct_albedo(0.1))).infrared_direct - 0.306_05).abs() < 1e-5);
        assert_eq!(sea_albedo(Some(direct_albedo(0.5))).visible_diffuse, 0.06);
        assert_eq!(sea_albedo(Some(direct_albedo(-0.2))), Albedo::grey(1.0));
    }
}
