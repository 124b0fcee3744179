//! Seeded choices, so that a failure can be repeated.

/// A linear congruential generator.
pub struct Random(pub u64);

impl Random {
    /// A number in the range.
    pub fn within(&mut self, range: std::ops::RangeInclusive<usize>) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        range.start() + (self.0 >> 33) as usize % (range.end() - range.start() + 1)
    }

    /// A `--set` option for a layout of all seven groups within this many ranks.
    pub fn layout(&mut self, ranks: usize) -> String {
        let placements = ["cpl", "atm", "lnd", "ice", "ocn", "rof", "glc"].map(|name| {
            let (rootpe, pstride) = (self.within(0..=ranks - 1), self.within(1..=2));
            let (ntasks, nthreads) = (self.within(1..=(ranks - rootpe).div_ceil(pstride)), self.within(1..=2));
            format!("{name} = {{ ntasks = {ntasks}, rootpe = {rootpe}, pstride = {pstride}, nthreads = {nthreads} }}")
        });
        format!("layout={{ {} }}", placements.join(", "))
    }
}
