//! Compiles a case's links to exchanges. Links with the same ends, timing and map share one.
//!
//! ```text
//! through the coupler   exports ═► collected ─ reduce, map ─► supplied ═► imports
//! on the source         exports ─ reduce, map ═══════════════════════════► imports
//! on the target         exports ═══════════════════► arrived ─ reduce, map ─► imports       ═► is a route
//! ```

use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use component_api::units::{CalendarUnits, Conversion};
use component_api::{Field, Kind, cesm::Slot, field};
use exchange::{Delivery, Pick, Reduction, Scaling, Timing};

use super::exchange::picks;
use super::{
    Action, Builder, Conserves, Cover, ExchangeSpec, MapEnd, MapSpec, MapUse, Op, Output, Over, Phase,
    ReducerSpec, Reducing, SavedField,
};
use crate::case::{Direction, FieldId, Levels, Link};
use crate::ids::{BundleId, ExchangeId, LinkId, MapId};
use crate::layout::Group;

/// What a plan knows of one of the case's links.
pub struct LinkSpec {
    pub timing: Rc<Timing>,
    /// The start of its names in a restart. What a queue holds depends on how it reduces, so the name tells that too.
    pub saved_as: String,
    /// The coupler's bundle and columns that have what it last delivered, if it is logged.
    pub delivered: Option<(BundleId, Range<usize>)>,
}

/// What links add to one component's actions.
#[derive(Default)]
pub(super) struct LinkActions {
    /// Done once a period, before its imports are sent.
    pub feeds: Vec<Action>,
    /// Done before that in each iteration, if an implicit scheme repeats it.
    pub refeeds: Vec<Action>,
    /// Done after each step of that scheme.
    pub logs: Vec<Action>,
    /// Done on its ranks, before it runs.
    pub arrivals: Vec<Action>,
    /// The exchanges that bring its exports to the ranks of a target.
    pub departures: Vec<ExchangeId>,
    /// The exchanges that reduce its exports in time.
    pub puts: Vec<(ExchangeId, Reduction)>,
}

/// With no conversion a value keeps its bits, the sign of a zero included.
pub fn scaling(conversion: Conversion) -> Scaling {
    let Conversion { scale, shift } = conversion;
    if conversion == Conversion::NONE { Scaling::NONE } else { Scaling { scale, shift } }
}

/// Brings the links' mapped values to these columns.
fn deliveries_of(links: &[&Link], columns: &[Range<usize>], adds: &[bool]) -> Vec<Delivery> {
    let mut deliveries = Vec::new();
    for ((link, columns), &adds) in links.iter().zip(columns).zip(adds) {
        for level in 0..columns.len() {
            let column =
                if link.levels == Levels::Reversed { columns.end - 1 - level } else { columns.start + level };
            deliveries.push(Delivery {
                carried: deliveries.len(),
                column,
                scaling: scaling(link.adjustment),
                adds,
            });
        }
    }
    deliveries
}

/// Links that share an exchange.
struct Batch {
    links: Vec<LinkId>,
    map: MapId,
}

impl Builder<'_> {
    /// Makes the exchanges of all links, once every component is connected.
    pub fn connect_links(&mut self) {
        let case = self.case;
        self.connect_schemes();
        self.plan.links = case.links.iter().map(|link| self.link_spec(link)).collect();
        let mut is_fed = std::collections::HashSet::new();
        for batch in self.batches() {
            let adds: Vec<bool> =
                batch.links.iter().map(|&link| !is_fed.insert(case.links[link].to)).collect();
            self.connect_batch(&batch, &adds);
        }
    }

    fn link_spec(&self, link: &Link) -> LinkSpec {
        let clocks = [link.from, link.to].map(|end| &self.case.components[end.component].clock);
        let manner = if link.scheme.is_some() {
            "_iterated"
        } else if link.lag {
            ""
        } else {
            "_now"
        };
        let weighted = link
            .fraction
            .map(|it| format!(".by.{}", self.case.field(it, Direction::Out).name))
            .unwrap_or_default();
        LinkSpec {
            timing: Rc::new(Timing::new(link.time, link.lag, clocks, self.case.clock.master.start())),
            saved_as: format!(
                "link.{}.{}.{}{manner}{weighted}",
                link.names[0],
                link.names[1],
                link.time.name()
            ),
            delivered: None,
        }
    }

    /// In the order in which they deliver. Links into one input keep the order of the file, so that their sum does.
    fn batches(&mut self) -> Vec<Batch> {
        let case = self.case;
        let (mut batches, mut maps) = (Vec::<Batch>::new(), HashMap::new());
        let (mut newest, mut last_into) = (HashMap::new(), HashMap::<FieldId, usize>::new());
        for (id, link) in
            case.links.iter_enumerated().filter(|(id, link)| link.vector.is_none_or(|part| part.other > *id))
        {
            let spec = self.map_spec(link);
            let map = *maps.entry(spec.likeness()).or_insert_with(|| self.plan.maps.push_and_get_key(spec));
            let together: Vec<LinkId> = [id].into_iter().chain(link.vector.map(|part| part.other)).collect();
            let ends = [link.from, link.to].map(|end| (end.component, end.part));
            let alone = (link.levels == Levels::AsList).then_some(id);
            let is_logged = together.iter().any(|&link| case.links[link].log);
            let likeness = (
                ends,
                link.group,
                map,
                format!("{:?}", link.time),
                link.lag,
                link.fraction,
                is_logged,
                alone,
            );
            let earliest =
                together.iter().filter_map(|&link| last_into.get(&case.links[link].to)).max().copied();
            let place = newest
                .get(&likeness)
                .copied()
                .filter(|&place| Some(place) >= earliest)
                .unwrap_or(batches.len());
            if place == batches.len() {
                newest.insert(likeness, place);
                batches.push(Batch { links: Vec::new(), map });
            }
            last_into.extend(together.iter().map(|&link| (case.links[link].to, place)));
            batches[place].links.extend(together);
        }
        batches
    }

    fn map_spec(&self, link: &Link) -> MapSpec {
        let case = self.case;
        let end = |end: FieldId, direction| MapEnd {
            grid: case.part(end).grid,
            // In the sequence the mask is the sea's, and the other slots use all of their grids.
            masked: matches!(case.components[end.component].slot, None | Some(Slot::Ocn | Slot::Ice)),
            as_list: Some(case.field(end, direction))
                .filter(|field| link.levels == Levels::AsList && field.dimension.is_some())
                .map(Field::levels),
        };
        MapSpec {
            name: format!("{} to {}", link.names[0], link.names[1]),
            key: link.key.clone(),
            from: end(link.from, Direction::Out),
            to: end(link.to, Direction::In),
            weights: Some(link.map.clone()),
            usual: case.usual_map(link),
            cover: Cover::Some,
            conserves: Conserves::Nothing,
            sums: None,
        }
    }

    /// `adds` says of each link whether an earlier one feeds the same input.
    fn connect_batch(&mut self, batch: &Batch, adds: &[bool]) {
        let case = self.case;
        let links: Vec<&Link> = batch.links.iter().map(|&link| &case.links[link]).collect();
        let Link { from, to, group, scheme, time, .. } = *links[0];
        let name = match &links[..] {
            [link] => format!("{} to {}", link.names[0], link.names[1]),
            _ => format!(
                "{} and {} more to {}",
                links[0].names[0],
                links.len() - 1,
                case.components[to.component].name
            ),
        };
        let (source, columns) = self.source_of(&name, &links);
        let port = self.plan.ports[to.component][to.part];
        let target = if group == Group::Coupler { port.supplied } else { port.imports };
        let mut spec = self.reduce_and_map(batch, ExchangeSpec::plain(&name, source, target), columns);
        let columns = self.input_columns(&links, target);

        // A scheme needs a period's values in each of its iterations, and a log needs them before they are added up.
        let repeated_by = case.components[to.component].scheme;
        let is_from_outside = repeated_by.is_some() && scheme.is_none();
        let (mut deliveries, mut second) = (deliveries_of(&links, &columns, adds), None);
        if is_from_outside || links.iter().any(|link| link.log) {
            spec.to = self.bundle_of_delivered(batch, &name, is_from_outside);
            let own: Vec<_> =
                field::columns(&self.plan.bundles[spec.to].fields).map(|(_, columns)| columns).collect();
            deliveries = deliveries_of(&links, &own, &vec![false; links.len()]);
            let places = columns
                .into_iter()
                .zip(adds)
                .flat_map(|(columns, &adds)| columns.map(move |column| (column, adds)));
            let last = places
                .enumerate()
                .map(|(carried, (column, adds))| Delivery { adds, ..Delivery::plain(carried, column) });
            let shared_out = repeated_by.filter(|_| is_from_outside && time == Reduction::Sum);
            second = Some(self.exchange(ExchangeSpec {
                deliveries: Some(last.collect()),
                shared_out,
                ..ExchangeSpec::plain(&name, spec.to, target)
            }));
        }
        let is_plain = |(at, it): (usize, &Delivery)| (it.carried, it.column, it.adds) == (at, at, false);
        let fills_target = deliveries.len() == self.plan.bundles[spec.to].width()
            && deliveries.iter().enumerate().all(is_plain);
        let is_unchanged =
            spec.fractions == 0 && links.iter().all(|link| link.adjustment == Conversion::NONE);
        spec.deliveries = Some(deliveries).filter(|_| !(fills_target && is_unchanged));
        let exchange = self.exchange(spec);

        let period = Over::Period(to.component.clock());
        let feed = self.phase("feed", exchange, Phase::Send(period));
        let deliver = second.map(|second| self.phase("deliver", second, Phase::Send(period)));
        let receive = self.plan.is_routed(exchange).then(|| self.receive(exchange));
        let logs = batch.links.iter().filter(|&&link| case.links[link].log).map(|&link| {
            let label = format!("log {} to {}", case.links[link].names[0], case.links[link].names[1]);
            Action::coupler(&label, Op::Write(Output::Link(link, scheme.map_or(period, Over::Attempt))))
        });
        self.links[from.component].puts.extend(scheme.is_none().then_some((exchange, time)));
        let actions = &mut self.links[to.component];
        if scheme.is_some() {
            actions.refeeds.extend([feed].into_iter().chain(deliver));
            actions.logs.extend(logs);
        } else if group == Group::Component(to.component) {
            actions.arrivals.push(feed);
        } else {
            actions.feeds.extend([feed].into_iter().chain(logs));
            if is_from_outside { &mut actions.refeeds } else { &mut actions.feeds }.extend(deliver);
            actions.arrivals.extend(receive);
        }
    }

    /// The bundle on the links' own group that has their sources and then any fraction, and the columns of each.
    fn source_of(&mut self, name: &str, links: &[&Link]) -> (BundleId, Vec<Range<usize>>) {
        let (case, Link { from, to, group, scheme, fraction, .. }) = (self.case, links[0]);
        let outputs: Vec<FieldId> = links.iter().map(|link| link.from).chain(*fraction).collect();
        let port = self.plan.ports[from.component][from.part];
        if let Some(scheme) =
            scheme.filter(|&scheme| case.schemes[scheme].goes_back(from.component, to.component))
        {
            let guess = |output: &FieldId| self.plan.schemes[scheme].guesses[output].clone();
            return (guess(from).0, outputs.iter().map(|output| guess(output).1).collect());
        }
        let columns = outputs.iter().map(|&output| case.columns(output, Direction::Out));
        if *group == Group::Coupler || *group == Group::Component(from.component) {
            return (if *group == Group::Coupler { port.collected } else { port.exports }, columns.collect());
        }
        let fields: Vec<Field> =
            outputs.iter().map(|&output| case.field(output, Direction::Out).clone()).collect();
        let arrived_columns = field::columns(&fields).map(|(_, columns)| columns).collect();
        let arrived = self.bundle(name, *group, case.part(*from).grid, fields);
        let departure = self.exchange(ExchangeSpec {
            picks: picks(columns.flatten(), self.plan.bundles[port.exports].width()),
            has_handles: links.iter().any(|link| case.may_stay_remote(link.from)),
            ..ExchangeSpec::plain(name, port.exports, arrived)
        });
        self.links[from.component].departures.push(departure);
        (arrived, arrived_columns)
    }

    /// Gives an exchange the stages up to the map. `columns` are those of [`Builder::source_of`].
    fn reduce_and_map(
        &self,
        batch: &Batch,
        mut spec: ExchangeSpec,
        columns: Vec<Range<usize>>,
    ) -> ExchangeSpec {
        let (case, first) = (self.case, &self.case.links[batch.links[0]]);
        let (mut picks, mut fields, mut is_flux, mut starts) =
            (Vec::new(), Vec::new(), Vec::new(), HashMap::new());
        for (&id, columns) in batch.links.iter().zip(&columns) {
            let (link, start) = (&case.links[id], picks.len());
            let ends = [case.field(link.from, Direction::Out), case.field(link.to, Direction::In)];
            picks.extend(columns.clone().map(|column| Pick { column, scaling: scaling(link.units) }));
            is_flux.resize(picks.len(), ends.iter().any(|field| field.kind == Kind::Flux));
            spec.monthly
                .extend((link.months != CalendarUnits::default()).then_some((start..picks.len(), id)));
            fields.push(ends[0].clone());
            starts.insert(id, start..picks.len());
        }
        if let Some(fraction) = first.fraction {
            picks.extend(columns[batch.links.len()].clone().map(Pick::plain));
            is_flux.resize(picks.len(), false);
            fields.push(case.field(fraction, Direction::Out).clone());
            fields[batch.links.len()].name = "weight".to_owned();
        }
        let links = || batch.links.iter().map(|&id| (id, &case.links[id]));
        let eastward =
            links().filter_map(|(id, link)| Some((id, link.vector.filter(|part| part.is_eastward)?.other)));
        let vectors = eastward.flat_map(|(east, north)| starts[&east].clone().zip(starts[&north].clone()));
        let is_whole = picks.iter().map(|pick| pick.column).eq(0..self.plan.bundles[spec.from].width());
        let is_unchanged = first.fraction.is_none()
            && spec.monthly.is_empty()
            && links().all(|(_, it)| it.units == Conversion::NONE);
        let window = Reducing::Window {
            timing: Rc::clone(&self.plan.links[batch.links[0]].timing),
            links: batch.links.clone(),
        };
        ExchangeSpec {
            picks: Some(picks).filter(|_| !(is_whole && is_unchanged)),
            fractions: columns.get(batch.links.len()).map_or(0, Range::len),
            reducer: first.scheme.is_none().then_some(ReducerSpec { fields, is_flux, kind: window }),
            map: Some(MapUse {
                map: batch.map,
                vectors: vectors.map(<[usize; 2]>::from).collect(),
                fraction: None,
            }),
            has_handles: links().any(|(_, link)| case.may_stay_remote(link.from)),
            ..spec
        }
    }

    /// The columns of each link's input in a bundle of some of their target's imports.
    fn input_columns(&self, links: &[&Link], target: BundleId) -> Vec<Range<usize>> {
        let (bundle, all) = (&self.plan.bundles[target].fields, &self.case.part(links[0].to).imports);
        if bundle.len() == all.len() {
            return links.iter().map(|link| all.columns(link.to.place)).collect();
        }
        let places: HashMap<&str, Range<usize>> =
            field::columns(bundle).map(|(field, columns)| (&*field.name, columns)).collect();
        links.iter().map(|link| places[&*all[link.to.place].name].clone()).collect()
    }

    /// A bundle on the coupler for what each link delivers.
    fn bundle_of_delivered(&mut self, batch: &Batch, name: &str, is_from_outside: bool) -> BundleId {
        let (case, to) = (self.case, self.case.links[batch.links[0]].to);
        let fields: Vec<Field> =
            batch.links.iter().map(|&link| case.field(case.links[link].to, Direction::In).clone()).collect();
        let bundle = self.bundle(name, Group::Coupler, case.part(to).grid, fields.clone());
        // A run may then stop inside a period, whose inputs are still needed.
        let steps_vary =
            case.components[to.component].scheme.is_some_and(|scheme| case.schemes[scheme].steps_vary());
        for (&link, (field, columns)) in batch.links.iter().zip(field::columns(&fields)) {
            self.plan.links[link].delivered = Some((bundle, columns));
            let saved = SavedField::new(&case.links[link].names.join(" to "), field);
            self.plan.bundles[bundle].saved.extend((is_from_outside && steps_vary).then_some(saved));
        }
        bundle
    }
}
