//! Two models that keep their own time loops, and exchange by put and get with no driver.

use std::cell::RefCell;
use std::rc::Rc;

use exchange::{Accumulator, Exchange, Mapper, Payload, Reducer, Remap, Route, Stages};
use mapping::weights::Link;
use mapping::{Comm, Decomposition, GlobalCell, Map, Mpi, Threads, Weights};
use timemgr::{Duration, Instant, Interval};

const FINE: u64 = 12;
const COARSE: u64 = 6;

fn hours(from: i64, to: i64) -> Interval {
    let [from, to] = [from, to].map(|hour| Instant::from_micros(0) + Duration::from_seconds(3600 * hour));
    Interval { from, to }
}

/// A model's blocks of a grid; none on the other model's ranks.
fn cells(size: u64, model: Option<&Comm>) -> Decomposition {
    model.map_or(Decomposition::new(size, Vec::new()), |comm| Decomposition::block(size, comm))
}

/// The atmosphere's hourly values, averaged over three hours and over pairs of cells on its own ranks.
fn to_ocean(world: &Comm, air: Option<&Comm>, sea: Option<&Comm>) -> Exchange {
    let (fine, coarse) = (cells(FINE, air), cells(COARSE, air));
    let map = air.map(|comm| {
        let row = |cell: &GlobalCell| {
            [0, 1].map(|k| Link { source: GlobalCell(2 * cell.0 + k), weight: 0.5 }).to_vec()
        };
        let map = Map::new(comm, &fine, &Weights::from_rows(coarse.cells().iter().map(row))).unwrap();
        Remap {
            mapper: Rc::new(RefCell::new(Mapper::new(map, coarse.len()))),
            vectors: Vec::new(),
            target_levels: None,
        }
    });
    Exchange::new(Stages {
        reducer: Some(Reducer::Accumulator(Accumulator::new(fine.len(), vec![true; 2], hours(0, 0).from))),
        map,
        route: Some(Route::new(world, &coarse, cells(COARSE, sea).cells()).unwrap()),
        ..Stages::default()
    })
}

#[test]
fn an_atmosphere_puts_every_hour_and_an_ocean_gets_the_mapped_mean_of_three() {
    mpi_test::on_ranks(&[2, 5], || {
        let (mpi, threads) = (Mpi::start(), Threads::default());
        let (world, ranks) = (mpi.world(), Vec::from_iter(0..mpi.world().size()));
        let [air, sea] = <[_; 2]>::from(ranks.split_at(ranks.len() / 2)).map(|ranks| world.subset(ranks));
        let (mut exchange, mut nothing) = (to_ocean(world, air.as_ref(), sea.as_ref()), Payload::zeros(0, 2));
        if air.is_some() {
            let own = cells(FINE, air.as_ref());
            let mut fields = Payload::zeros(own.len(), 2);
            for hour in 1..=9 {
                fields
                    .rows_mut()
                    .zip(own.cells())
                    .for_each(|(row, cell)| row.copy_from_slice(&[cell.0 as f64, hour as f64]));
                exchange.put(&fields, hours(hour - 1, hour), &threads);
                if hour % 3 == 0 {
                    exchange.send(&fields, None, &mut nothing, hours(hour, hour + 3), &threads);
                }
            }
        } else {
            let own = cells(COARSE, sea.as_ref());
            let mut fields = Payload::zeros(own.len(), 2);
            for middle_hour in [2.0, 5.0, 8.0] {
                exchange.expect(&nothing);
                exchange.receive(&nothing, &mut fields, &threads);
                let expected = own.cells().iter().flat_map(|cell| [2.0 * cell.0 as f64 + 0.5, middle_hour]);
                assert_eq!(fields.values(), Vec::from_iter(expected));
            }
        }
        exchange.stages.route.as_mut().unwrap().settle();
    });
}
