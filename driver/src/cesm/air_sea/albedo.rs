//! The albedo of open water, as in CESM.

use component_api::cesm::Albedo;
use component_api::maths::{exp, ln};

const DIFFUSE: f64 = 0.06;
/// The direct albedo for steps too long to have a time of day.
const MEAN_DIRECT: f64 = 0.07;

/// Under a sun at this cosine of the zenith angle, or over a whole day. It is 1 at night.
#[inline(always)]
pub fn sea_albedo(sun: Option<f64>) -> Albedo {
    let direct = match sun {
        None => MEAN_DIRECT,
        Some(sun) if sun < f64::MIN_POSITIVE => return Albedo::grey(1.0),
        Some(sun) => 0.026 / (exp(1.7 * ln(sun)) + 0.065) + 0.15 * (sun - 0.1) * (sun - 0.5) * (sun - 1.0),
    };
    Albedo { visible_direct: direct, infrared_direct: direct, ..Albedo::grey(DIFFUSE) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_albedo_is_low_under_a_high_sun_and_one_at_night() {
        assert!((sea_albedo(Some(1.0)).visible_direct - 0.026 / 1.065).abs() < 1e-15);
        assert!((sea_albedo(Some(0.1)).infrared_direct - 0.306_05).abs() < 1e-5);
        assert_eq!(sea_albedo(Some(0.5)).visible_diffuse, 0.06);
        assert_eq!(sea_albedo(Some(-0.2)), Albedo::grey(1.0));
    }
}
