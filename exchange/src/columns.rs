//! The first and the last stage: which columns an exchange takes from its source, and where they go in its target.

use mapping::Threads;

use crate::Payload;

/// Turns a value into value × scale + shift.
#[derive(Clone, Copy, Debug)]
pub struct Scaling {
    /// The factor.
    pub scale: f64,
    /// What is added after it.
    pub shift: f64,
}

impl Scaling {
    /// Leaves every value as it is. Adding a negative zero keeps even the sign of a zero.
    pub const NONE: Self = Self { scale: 1.0, shift: -0.0 };

    #[inline]
    fn apply(self, value: f64) -> f64 {
        value * self.scale + self.shift
    }
}

/// One column that an exchange carries.
#[derive(Clone, Copy, Debug)]
pub struct Pick {
    /// Its place in the source.
    pub column: usize,
    /// Done before the values are reduced in time, as a change of units is.
    pub scaling: Scaling,
}

/// Where one of the carried columns goes.
#[derive(Clone, Copy, Debug)]
pub struct Delivery {
    /// Its place among those that are carried.
    pub carried: usize,
    /// Its place in the target.
    pub column: usize,
    /// Done after the values have been mapped.
    pub scaling: Scaling,
    /// Whether it is added to what the target holds, and does not replace it.
    pub adds: bool,
}

impl Pick {
    /// A column as it is.
    pub fn plain(column: usize) -> Self {
        Self { column, scaling: Scaling::NONE }
    }
}

impl Delivery {
    /// A carried column as it is, in place of one of the target's.
    pub fn plain(carried: usize, column: usize) -> Self {
        Self { carried, column, scaling: Scaling::NONE, adds: false }
    }
}

/// The target's first column, if the deliveries only put all `width` carried columns side by side, as they are.
pub(crate) fn first_of_run(deliveries: &[Delivery], width: usize) -> Option<usize> {
    let first = deliveries.first()?.column;
    let is_plain = |(at, it): (usize, &Delivery)| {
        let Scaling { scale, shift } = it.scaling;
        (it.carried, it.column, it.adds) == (at, first + at, false)
            && (scale, shift.to_bits()) == (Scaling::NONE.scale, Scaling::NONE.shift.to_bits())
    };
    (deliveries.len() == width && deliveries.iter().enumerate().all(is_plain)).then_some(first)
}

/// Calls `work` with each row of `from` and the same cell's row of `to`.
fn each_row(from: &Payload, to: &mut Payload, threads: &Threads, work: impl Fn(&[f64], &mut [f64]) + Sync) {
    let width = to.width().max(1);
    threads.for_each_share(to.values_mut(), width, |first, share| {
        from.rows().skip(first).zip(share.chunks_exact_mut(width)).for_each(|(from, to)| work(from, to));
    });
}

/// Fills `into`, which has a column for each pick. The last `fractions` of them multiply the others in turn.
pub(crate) fn pick(
    picks: &[Pick],
    fractions: usize,
    source: &Payload,
    into: &mut Payload,
    threads: &Threads,
) {
    each_row(source, into, threads, |from, to| {
        to.iter_mut().zip(picks).for_each(|(to, pick)| *to = pick.scaling.apply(from[pick.column]));
        let (values, weights) = to.split_at_mut(picks.len().saturating_sub(fractions));
        values.iter_mut().zip(weights.iter().cycle()).for_each(|(value, weight)| *value *= weight);
    });
    if source.has_had_handles() {
        picks
            .iter()
            .enumerate()
            .for_each(|(carried, pick)| into.set_handle(carried, source.handle(pick.column)));
    }
}

/// Puts carried columns in `target`, in order. The last `fractions` of them divide the others in turn, or give zero
/// where they are zero.
pub(crate) fn deliver(
    deliveries: &[Delivery],
    fractions: usize,
    carried: &Payload,
    target: &mut Payload,
    threads: &Threads,
) {
    each_row(carried, target, threads, |from, to| {
        for &Delivery { carried, column, scaling, adds } in deliveries {
            let weight = carried.checked_rem(fractions).map(|level| from[from.len() - fractions + level]);
            let normalised = |weight: f64| if weight > 0.0 { from[carried] / weight } else { 0.0 };
            let value = scaling.apply(weight.map_or(from[carried], normalised));
            to[column] = if adds { to[column] + value } else { value };
        }
    });
    if carried.has_had_handles() || target.has_had_handles() {
        deliveries.iter().for_each(|it| target.set_handle(it.column, carried.handle(it.carried)));
    }
}
