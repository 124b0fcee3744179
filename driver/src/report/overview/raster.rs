//! Turns fields that are spread over ranks into pictures. Each rank draws its own cells, and only pixels travel.

use component_api::Field;
use mapping::grid::Element;
use mapping::{Bundle, Comm, Grid};

use super::choice::{self, Choice};
use super::cover::Canvas;
use super::frame::{Frame, outlines};
use super::section::Section;
use super::{Map, Number, Picture, Scale};

/// A field's range is cut into this many steps. Whole numbers add up alike in any order, and so on any layout.
const STEPS: f64 = (1u64 << 36) as f64;
const MOST_NUMBERS: usize = 24;

/// A field that is to be drawn, with its least and greatest value.
type Layer = (Choice, [f64; 2]);

/// Up to `most` maps of the main fields in a bundle or, on a grid of one value, its numbers. Collective.
///
/// Every rank gets as many maps, but only the first rank's have their pictures.
pub fn draw(
    comm: &Comm,
    grid: &Grid,
    mask: &[bool],
    fields: &[Field],
    bundle: &Bundle,
    most: usize,
) -> (Vec<Map>, Vec<Number>) {
    let measure = |choice: Choice| {
        let values =
            bundle.rows().zip(mask).filter(|(_, active)| **active).map(|(cell, _)| choice.value(cell));
        let [low, high] = values
            .filter(|value| value.is_finite())
            .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)]);
        (choice, [comm.min(low), comm.max(high)])
    };
    if grid.decomposition.global_size() == 1 {
        let known = choice::all(fields).into_iter().map(measure).filter(|(_, [low, high])| low <= high);
        let numbers = known.map(|(choice, [value, _])| Number { subject: choice.subject, value });
        return (Vec::new(), numbers.take(MOST_NUMBERS).collect());
    }
    if grid.geometry.element == Element::Value {
        return Default::default();
    }
    // Differences in the last bits are no pattern.
    let varies = |(_, [low, high]): &Layer| (high - low).is_normal() && high - low > 1e-12 * high.abs();
    let pick = |choices: Vec<Choice>| choices.into_iter().map(measure).filter(varies).take(most).collect();
    let mut layers: Vec<Layer> = pick(choice::main(fields));
    if layers.is_empty() {
        layers = pick(choice::all(fields));
    }
    let section = (grid.geometry.element == Element::Box).then(|| Section::through(comm, grid));
    if let Some(Section { caption, .. }) = &section {
        layers.iter_mut().for_each(|(choice, _)| choice.subject.title += caption);
    }
    let grid = section.as_ref().map_or(grid, |section| &section.grid);
    let Some(frame) = (!layers.is_empty()).then(|| Frame::around(comm, grid)).flatten() else {
        return Default::default();
    };
    let mut tally = Tally::of(grid, frame, mask, bundle, &layers);
    tally.gather(comm);
    (
        layers.into_iter().enumerate().map(|(index, layer)| tally.map(frame, index, layer)).collect(),
        Vec::new(),
    )
}

/// For each pixel: how many cells cover it, and then for each layer how many of them have a value, and the sum of
/// those values in steps.
struct Tally {
    stride: usize,
    counts: Vec<u64>,
}

impl Tally {
    fn of(grid: &Grid, frame: Frame, mask: &[bool], bundle: &Bundle, layers: &[Layer]) -> Self {
        let stride = 1 + 2 * layers.len();
        let mut tally = Self { stride, counts: vec![0; frame.pixels().iter().product::<usize>() * stride] };
        let (mut canvas, mut pixels, mut entry) = (Canvas::new(grid, frame), Vec::new(), vec![1; stride]);
        for (cell, outline) in outlines(grid) {
            let values = &bundle.values()[cell * bundle.width()..][..bundle.width()];
            for ((choice, [low, high]), pair) in layers.iter().zip(entry[1..].chunks_exact_mut(2)) {
                let value = choice.value(values);
                let steps = ((value - low) / (high - low) * STEPS).round() as u64;
                pair.copy_from_slice(&if mask[cell] && value.is_finite() { [1, steps] } else { [0, 0] });
            }
            canvas.cover(cell, outline, &mut pixels);
            pixels.drain(..).for_each(|pixel| tally.add(pixel, &entry));
        }
        tally
    }

    fn add(&mut self, pixel: usize, entry: &[u64]) {
        let sums = self.counts[pixel * self.stride..].iter_mut();
        sums.zip(entry).for_each(|(sum, part)| *sum = sum.saturating_add(*part));
    }

    /// Moves every rank's pixels to the first.
    fn gather(&mut self, comm: &Comm) {
        if comm.is_root() {
            for rank in 1..comm.size() {
                // Unasked, thousands of messages would pile up here.
                comm.send::<u8>(rank, Vec::new());
                let records = comm.receive::<u64>(rank);
                records.chunks_exact(1 + self.stride).for_each(|it| self.add(it[0] as usize, &it[1..]));
            }
        } else {
            let counts = std::mem::take(&mut self.counts);
            let covered = (0..).zip(counts.chunks_exact(self.stride)).filter(|(_, entry)| entry[0] > 0);
            let records =
                covered.flat_map(|(pixel, entry)| std::iter::once(pixel).chain(entry.iter().copied()));
            let records = records.collect();
            comm.receive::<u8>(0);
            comm.send::<u64>(0, records);
        }
    }

    /// A pixel shows the mean of its cells.
    fn map(&self, frame: Frame, index: usize, (choice, range): Layer) -> Map {
        let mean = |entry: &[u64]| {
            let (count, sum) = (entry[1 + 2 * index], entry[2 + 2 * index]);
            (count > 0).then(|| range[0] + (range[1] - range[0]) * (sum as f64 / count as f64 / STEPS))
        };
        let entries = self.counts.chunks_exact(self.stride);
        let scale = Scale::fitting(entries.clone().filter_map(mean), range);
        let level = |entry: &[u64]| match mean(entry) {
            Some(value) => Picture::level(scale.share(value)),
            None if entry[0] > 0 => Picture::MASKED,
            None => Picture::OUTSIDE,
        };
        let picture = Picture { width: frame.pixels()[0], levels: entries.map(level).collect() };
        Map { subject: choice.subject, range, frame, scale, picture }
    }
}
