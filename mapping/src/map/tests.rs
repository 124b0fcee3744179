//! Every path against the plain loop.

use super::inputs::check_positions;
use super::*;
use crate::GlobalCell;
use crate::weights::Link;

const CELLS: u64 = 300;

fn mix(a: usize, b: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(&a.to_le_bytes(), b)
}

/// Values of very different sizes, so that the order of a sum and a fused product both show in its bits.
fn value(a: usize, b: u64) -> f64 {
    match mix(a, b) {
        bits if bits.is_multiple_of(23) => -0.0,
        bits => (bits as i64) as f64 * 2f64.powi((bits >> 8 & 31) as i32 - 80),
    }
}

/// Some blocks of rows and a part of one: mostly short, some empty and a few long.
fn rows() -> Vec<Vec<Link>> {
    let row = |row: usize| {
        let rarity = if row.is_multiple_of(41) { 3 } else { 90 };
        let cells = (0..CELLS).filter(|&cell| mix(row, cell).is_multiple_of(rarity));
        cells.map(|cell| Link { source: GlobalCell(cell), weight: value(row, !cell) }).collect()
    };
    (0..4 * BLOCK + 27).map(row).collect()
}

fn matrix(rows: &[Vec<Link>]) -> Matrix {
    let mut matrix = Matrix::with_room(0, 0);
    for block in rows.chunks(BLOCK) {
        matrix.push(block.iter().map(|row| row.len() as u32), &block.concat(), |link| link.source.0 as u32);
    }
    matrix
}

#[test]
fn every_path_and_width_has_the_bits_of_the_plain_loop() {
    let (rows, threads) = (rows(), [Threads::default(), Threads::new(3).unwrap()]);
    let matrix = matrix(&rows);
    for width in 1..=77 {
        let source: Vec<f64> = (0..CELLS as usize * width).map(|i| value(i, 1 << 40)).collect();
        let plain = |row: &[Link], field: usize| {
            row.iter()
                .fold(0.0, |sum, link| sum + link.weight * source[link.source.0 as usize * width + field])
        };
        let expected: Vec<u64> =
            rows.iter().flat_map(|row| (0..width).map(|field| plain(row, field).to_bits())).collect();
        for (number, path) in [Path::PORTABLE, Path::fastest()].into_iter().enumerate() {
            for (way, threads) in [Way::Grouped, Way::InOrder, Way::Streamed]
                .into_iter()
                .flat_map(|s| threads.iter().map(move |t| (s, t)))
            {
                // At both alignments, and between guards that have to stay.
                for guard in [2, 3] {
                    let mut all = vec![7.0; expected.len() + 2 * guard];
                    let out = &mut all[guard..][..expected.len()];
                    let product = Product { matrix: &matrix, path, width, way };
                    product.apply(&source, out, threads, |block| block != 2);
                    assert!(out[2 * BLOCK * width..3 * BLOCK * width].iter().all(|&value| value == 7.0));
                    product.apply(&source, out, threads, |block| block == 2);
                    let bits: &[u64] = bytemuck::cast_slice(out);
                    assert!(bits == expected, "{width} fields, path {number}, {way:?}");
                    assert!(
                        all[..guard].iter().chain(&all[guard + expected.len()..]).all(|&value| value == 7.0)
                    );
                }
            }
        }
    }
}

#[test]
#[should_panic(expected = "a value for each source cell and field")]
fn a_short_source_is_never_read_past_its_end() {
    let matrix = matrix(&[vec![Link { source: GlobalCell(9), weight: 1.0 }]]);
    Path::fastest().multiply(matrix.blocks(0..1), &[0.0; 49], &mut [0.0; 5], 5, false);
}

#[test]
fn a_rank_with_more_cells_than_positions_is_refused() {
    assert!(check_positions((1 << 32) - 1).is_ok());
    assert!(check_positions(1 << 32).unwrap_err().to_string().contains("use more ranks"));
}
