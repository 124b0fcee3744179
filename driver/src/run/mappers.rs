//! Puts the weights of a plan's maps on the ranks that apply them.
//!
//! The coupler makes and checks all weights, on its own blocks of the grids. A group that maps a link gets the rows of its
//! own cells.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use component_api::Error;
use exchange::Mapper;
use mapping::grid::{Element, Surface};
use mapping::{Comm, Decomposition, LonLat, Map, Rearranger, Weights};

use super::group::Groups;
use super::weights::{self, MapWeights};
use crate::case::Case;
use crate::ids::{MapId, TiVec};
use crate::layout::{Group, Layout};
use crate::plan::{MapEnd, Plan, Store, Support};

/// What every rank knows of a map's weights.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Effect {
    /// Every cell keeps its value.
    Identity,
    /// Every cell that is not masked does.
    Copy,
    Plane,
    Sphere,
}

const EFFECTS: [Effect; 4] = [Effect::Identity, Effect::Copy, Effect::Plane, Effect::Sphere];

pub struct Mappers {
    /// For each map, the first that has the same weights.
    firsts: TiVec<MapId, MapId>,
    /// Those of the first ones, on the coupler's ranks.
    weights: HashMap<MapId, MapWeights>,
    effects: TiVec<MapId, Effect>,
    with_vectors: HashSet<(MapId, Group)>,
    made: HashMap<(MapId, Group), Option<Rc<RefCell<Mapper>>>>,
}

impl Mappers {
    /// Finds the weights. Collective.
    pub fn new(
        world: &Comm,
        case: &Case,
        plan: &Plan,
        layout: &Layout,
        groups: &mut Groups,
    ) -> Result<Self, Error> {
        let mut known = HashMap::new();
        let firsts: TiVec<MapId, MapId> = plan
            .maps
            .iter_enumerated()
            .map(|(id, spec)| *known.entry(spec.likeness()).or_insert(id))
            .collect();
        let distinct = Vec::from_iter(firsts.keys().filter(|&id| firsts[id] == id));
        let weights = groups
            .get_mut(Group::Coupler)
            .map(|coupler| weights::of(case, plan, &distinct, coupler))
            .transpose()?;
        let weights = weights.unwrap_or_default();
        let effect = |(spec, first): (&crate::plan::MapSpec, &MapId)| {
            let coupler = groups.get(Group::Coupler)?;
            let is_on_sphere = [spec.from, spec.to].iter().all(|end| {
                let geometry = coupler.grid(end.grid).geometry;
                geometry.surface == Surface::Sphere && geometry.element != Element::Value
            });
            Some(match weights[first] {
                MapWeights { is_identity: true, .. } => Effect::Identity,
                MapWeights { is_copy: true, .. } => Effect::Copy,
                _ if is_on_sphere => Effect::Sphere,
                _ => Effect::Plane,
            } as u8)
        };
        let effects =
            world.broadcast(layout.leader(), plan.maps.iter().zip(&firsts).filter_map(effect).collect());
        let turning = plan.exchanges.iter().filter_map(|spec| {
            let map = spec.map.as_ref().filter(|map| !map.vectors.is_empty())?;
            Some((firsts[map.map], plan.bundles[spec.from].group))
        });
        Ok(Self {
            with_vectors: turning.collect(),
            effects: effects.into_iter().map(|effect| EFFECTS[usize::from(effect)]).collect(),
            firsts,
            weights,
            made: HashMap::new(),
        })
    }

    /// Fills the bundles of the sums that the plan asks for. Collective over the coupler's ranks.
    pub fn fill_sums(&self, plan: &Plan, groups: &Groups, store: &Store) -> Result<(), Error> {
        let Some(coupler) = groups.get(Group::Coupler) else { return Ok(()) };
        for (spec, first) in plan.maps.iter().zip(&self.firsts) {
            let (Some([columns, rows]), weights) = (spec.sums, &self.weights[first].weights) else {
                continue;
            };
            let delivered =
                weights.delivered(&coupler.comm, coupler.grid(spec.from.grid), coupler.grid(spec.to.grid))?;
            store.write(columns).values_mut().copy_from_slice(&delivered);
            for (sum, row) in store.write(rows).values_mut().iter_mut().zip(weights.rows().rows()) {
                *sum = row.iter().map(|link| link.weight).sum();
            }
        }
        Ok(())
    }

    /// A map as a group applies it. `None` on other ranks, and if it would leave every value where it is. Collective.
    pub fn mapper(
        &mut self,
        world: &Comm,
        plan: &Plan,
        groups: &Groups,
        map: MapId,
        group: Group,
    ) -> Result<Option<Rc<RefCell<Mapper>>>, Error> {
        let key = (self.firsts[map], group);
        if !self.made.contains_key(&key) {
            let mapper = self.make(world, plan, groups, key)?;
            self.made.insert(key, mapper.map(|mapper| Rc::new(RefCell::new(mapper))));
        }
        Ok(self.made[&key].clone())
    }

    fn make(
        &self,
        world: &Comm,
        plan: &Plan,
        groups: &Groups,
        (map, group): (MapId, Group),
    ) -> Result<Option<Mapper>, Error> {
        let (ends, own, effect) =
            ([plan.maps[map].from, plan.maps[map].to], groups.get(group), self.effects[map]);
        let cells = |end: MapEnd| match (end.as_list, own) {
            (Some(levels), Some(own)) => Cow::Owned(own.as_list(end.grid, levels)),
            _ => groups.cells(group, Support::Grid(end.grid)),
        };
        let [source, destination] = ends.map(cells);
        let is_list = ends.iter().any(|end| end.as_list.is_some());
        if effect == Effect::Identity {
            let Some(own) = own.filter(|own| is_list || own.comm.any(source != destination)) else {
                return Ok(None);
            };
            return Ok(Some(Mapper::copying(
                Rearranger::new(&own.comm, &source, destination.cells())?,
                destination.len(),
            )));
        }

        let (found, none) = (self.weights.get(&map), Weights::from_rows(std::iter::empty::<Vec<_>>()));
        let moved = (group != Group::Coupler || is_list).then(|| {
            let nothing = Decomposition::new(destination.global_size(), Vec::new());
            let (held, weights) = found.map_or((&nothing, &none), |found| (&found.cells, &found.weights));
            Weights::moved(world, held, weights, destination.cells())
        });
        let moved = moved.transpose()?;
        let centres = |end: MapEnd, cells: &Decomposition| {
            let held = groups.get(Group::Coupler).map_or(&[][..], |coupler| &coupler.grid(end.grid).centres);
            let mut centres = vec![LonLat::default(); cells.len()];
            let mut rearranger = Rearranger::for_one_use(
                world,
                &groups.cells(Group::Coupler, Support::Grid(end.grid)),
                cells.cells(),
            )?;
            rearranger.apply(bytemuck::cast_slice(held), bytemuck::cast_slice_mut(&mut centres), 2);
            Ok::<_, Error>(centres)
        };
        let turns = effect == Effect::Sphere && self.with_vectors.contains(&(map, group));
        let centres = turns
            .then(|| Ok::<_, Error>([centres(ends[0], &source)?, centres(ends[1], &destination)?]))
            .transpose()?;

        let Some(own) = own else { return Ok(None) };
        let weights = moved.as_ref().or(found.map(|found| &found.weights)).expect("the coupler has its own");
        let map = Map::new(&own.comm, &source, weights)?;
        let mapper =
            if effect == Effect::Copy { Mapper::masking } else { Mapper::new }(map, destination.len());
        Ok(Some(match &centres {
            Some([from, to]) => mapper.turning_vectors([from, to]),
            None => mapper,
        }))
    }
}
