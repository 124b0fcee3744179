//! The `[[iterate]]` tables: components that repeat a period until their fields agree.

use component_api::{Error, Key};
use timemgr::{Duration, Span};

use super::{Case, ComponentEntry, Direction, FieldId, schema};
use crate::ids::{ComponentId, SchemeId};
use crate::words::{AtKey, choose, unknown};

const USUAL_ITERATIONS: usize = 50;
const MOST_ITERATIONS: usize = 1_000_000;
const USUAL_RELATIVE: f64 = 1e-6;

/// How the next guess is made from the iterations so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acceleration {
    Constant,
    Aitken,
    /// The interface quasi-Newton method with an inverse Jacobian from least squares.
    IqnIls,
}

/// An output that is guessed, measured, or both.
pub struct Watched {
    /// As `component.field`.
    pub name: String,
    pub output: FieldId,
    /// Whether a link needs it before its component has run in the iteration.
    pub is_guessed: bool,
    /// Replaces its initial values as the first guess.
    pub first_guess: Option<f64>,
    /// The limit of its largest change in any cell.
    pub absolute: Option<f64>,
    /// The limit of the length of its change over its own length.
    pub relative: Option<f64>,
}

impl Watched {
    pub fn is_measured(&self) -> bool {
        self.absolute.or(self.relative).is_some()
    }
}

pub struct ImplicitScheme {
    pub key: Key,
    /// Its components in words.
    pub name: String,
    /// In the order of an iteration. They have the same periods.
    pub members: Vec<ComponentId>,
    /// Whether they run at once, each from guesses alone.
    pub is_concurrent: bool,
    pub method: Acceleration,
    pub relaxation: f64,
    pub iterations: usize,
    pub must_converge: bool,
    /// Set if periods are covered in steps that the models suggest.
    pub shortest_step: Option<Duration>,
    /// Whether a step that has had all its iterations is tried shorter.
    pub shortens: bool,
    /// Empty until the case has its links.
    pub watched: Vec<Watched>,
}

impl ImplicitScheme {
    pub fn steps_vary(&self) -> bool {
        self.shortest_step.is_some()
    }

    /// The iterations in a row that must be within the limits.
    ///
    /// A change in a guess that is not measured takes an iteration to show in its target, and perhaps one more for each other
    /// such source on its way. A measure against the iteration before already looks one iteration back.
    pub fn iterations_in_a_row(&self) -> usize {
        let guessed = || self.watched.iter().filter(|field| field.is_guessed);
        let is_unseen =
            |c: &&ComponentId| guessed().any(|field| field.output.component == **c && !field.is_measured());
        (self.members.iter().filter(is_unseen).count() + usize::from(guessed().any(Watched::is_measured)))
            .max(1)
    }

    /// Whether a link between two members needs a guess.
    pub fn goes_back(&self, from: ComponentId, to: ComponentId) -> bool {
        let place = |c| self.members.iter().position(|&member| member == c);
        self.is_concurrent || place(from) >= place(to)
    }

    fn read(
        table: &schema::Iterate,
        key: Key,
        members: Vec<ComponentId>,
        case: &Case,
    ) -> Result<Self, Error> {
        use Acceleration::{Aitken, Constant, IqnIls};
        let methods =
            [("constant", Constant), ("aitken", Aitken), ("iqn-ils", IqnIls), ("quasi-newton", IqnIls)];
        let method = table.method.as_deref().unwrap_or("constant");
        let method = choose(method, &methods).at("method")?;
        let relaxation = table.relaxation.unwrap_or(if method == Constant { 1.0 } else { 0.5 });
        if !(relaxation > 0.0 && relaxation < 2.0) {
            return Err(Error::at(
                "relaxation",
                format!("it cannot be {relaxation}; give more than 0 and less than 2"),
            ));
        }
        let iterations = table.passes.unwrap_or(USUAL_ITERATIONS);
        if !(1..=MOST_ITERATIONS).contains(&iterations) {
            return Err(Error::at(
                "passes",
                format!("{iterations} is out of range; give 1 to {MOST_ITERATIONS}"),
            ));
        }
        let unconverged = table.unconverged.as_deref().unwrap_or("error");
        let must_converge = choose(unconverged, &[("error", true), ("warn", false)]).at("unconverged")?;
        let names: Vec<&str> = members.iter().map(|&c| case.components[c].name.as_str()).collect();
        Ok(Self {
            key,
            name: names.join(", "),
            members,
            is_concurrent: table.concurrent,
            method,
            relaxation,
            iterations,
            must_converge,
            // Or a run that never converges would crawl on by microseconds.
            shortens: must_converge || table.shortest_step.is_some(),
            shortest_step: shortest_step(table, case)?,
            watched: Vec::new(),
        })
    }
}

/// Whether a table asks for steps of the models' choosing. A word that is wrong is refused later.
pub fn asks_for_steps(table: &schema::Iterate) -> bool {
    steps_vary(table) == Ok(true)
}

fn steps_vary(table: &schema::Iterate) -> Result<bool, String> {
    choose(table.steps.as_deref().unwrap_or("period"), &[("period", false), ("suggested", true)])
}

fn shortest_step(table: &schema::Iterate, case: &Case) -> Result<Option<Duration>, Error> {
    let least =
        table.shortest_step.as_ref().map(|text| text.0.parse::<Span>()).transpose().at("shortest_step")?;
    let (key, fault) = match (steps_vary(table).at("steps")?, least) {
        (false, None) => return Ok(None),
        (false, Some(_)) => {
            ("shortest_step", "this is for `steps = \"suggested\"`; add that, or remove this key")
        }
        _ if case.clock.is_steady => {
            ("steps", "a steady case has no steps; remove this key, or add a [clock]")
        }
        _ if case.is_cesm => ("steps", "the CESM sequence has fixed steps; remove this key"),
        (true, None) => return Ok(Some(Duration::from_micros(1))),
        (true, Some(Span::Fixed(length))) if length > Duration::ZERO => return Ok(Some(length)),
        _ => ("shortest_step", "give a fixed length above zero, such as \"0.001 s\""),
    };
    Err(Error::at(key, fault))
}

impl Case {
    /// The component that stands for this one in the order of work: the first of its implicit scheme, or itself.
    pub fn unit(&self, component: ComponentId) -> ComponentId {
        self.components[component].scheme.map_or(component, |scheme| self.schemes[scheme].members[0])
    }

    /// Reads all of the next table that needs no fields.
    pub(super) fn add_scheme(&mut self, table: &schema::Iterate) -> Result<(), Error> {
        let (key, mut members) = (Key::from("iterate").join(self.schemes.len()), Vec::new());
        for (place, name) in table.components.iter().enumerate() {
            members.push(self.member(name.trim(), &members).at(key.join("components").join(place))?);
        }
        if members.is_empty() {
            return Err(Error::at(key.join("components"), "the list is empty; name what is to be repeated"));
        }
        let scheme =
            ImplicitScheme::read(table, key.clone(), members, self).map_err(|error| error.within(&key))?;
        let id = self.schemes.next_key();
        scheme.members.iter().for_each(|&c| self.components[c].scheme = Some(id));
        self.schemes.push(scheme);
        Ok(())
    }

    fn member(&self, name: &str, earlier: &[ComponentId]) -> Result<ComponentId, String> {
        let c = self.component_named(name)?;
        let periods = |entry: &ComponentEntry| (entry.clock.period(), entry.clock.offset());
        let first = &self.components[*earlier.first().unwrap_or(&c)];
        if earlier.contains(&c) || self.components[c].scheme.is_some() {
            Err(format!("{name} is iterated already; name it once"))
        } else if self.components[c].slot.is_some() {
            Err(format!(
                "the CESM sequence runs {name} once a period; iterate only components that links join to it"
            ))
        } else if periods(first) != periods(&self.components[c]) {
            Err(format!(
                "{name} and {} are repeated together, so give them the same period and offset",
                first.name
            ))
        } else {
            Ok(c)
        }
    }

    /// Finds the fields that an implicit scheme guesses and measures, once the case has its links.
    pub(super) fn watch_fields(&mut self, number: SchemeId, table: &schema::Iterate) -> Result<(), Error> {
        let (scheme, mut watched) = (&self.schemes[number], Vec::new());
        let unable = |&&c: &&ComponentId| !self.components[c].can_repeat() && !self.clock.is_steady;
        if let Some(ComponentEntry { name, model_name, .. }) =
            scheme.members.iter().find(unable).map(|&c| &self.components[c])
        {
            return Err(Error::at(
                "components",
                format!(
                    "{name} (`{model_name}`) cannot save its state, so it cannot repeat a period; if its variables hold all of it, list them as its `state`"
                ),
            ));
        }
        let mut links: Vec<_> = scheme.members.iter().flat_map(|&c| &self.components[c].incoming).collect();
        links.sort_unstable();
        for link in
            links.into_iter().map(|&link| &self.links[link]).filter(|link| link.scheme == Some(number))
        {
            if scheme.goes_back(link.from.component, link.to.component) {
                let owner = &self.components[link.from.component].name;
                let fraction =
                    link.fraction.map(|it| (it, format!("{owner}.{}", self.field(it, Direction::Out).name)));
                for (output, name) in [(link.from, link.names[0].clone())].into_iter().chain(fraction) {
                    let field = watch(&mut watched, output, &name);
                    (field.is_guessed, field.relative) =
                        (true, table.converge.is_none().then_some(USUAL_RELATIVE));
                }
            }
        }
        for (name, &value) in &table.first_guess {
            let key = Key::from("first_guess").join(name);
            let known =
                unknown("field that a link takes back:", name, watched.iter().map(|field| &*field.name));
            let field = watched.iter_mut().find(|field| field.name == *name).ok_or(known).at(key.clone())?;
            field.first_guess =
                Some(value.is_finite().then_some(value).ok_or("give a finite number").at(key)?);
        }
        if table.converge.as_ref().is_some_and(Vec::is_empty) {
            return Err(Error::at("converge", "the list is empty; name fields, or leave it out"));
        }
        for (place, measure) in table.converge.iter().flatten().enumerate() {
            let key = Key::from("converge").join(place);
            self.measure(number, measure, &mut watched).map_err(|error| error.within(&key))?;
        }
        for Watched { output, is_guessed, first_guess, .. } in &watched {
            self.count_on(*output, *is_guessed && first_guess.is_none());
        }
        self.schemes[number].watched = watched;
        Ok(())
    }

    fn measure(
        &mut self,
        number: SchemeId,
        measure: &schema::Measure,
        watched: &mut Vec<Watched>,
    ) -> Result<(), Error> {
        let (output, name) = self.field_named(&measure.field, Direction::Out).at("field")?;
        if self.components[output.component].scheme != Some(number) {
            let members = &self.schemes[number].name;
            return Err(Error::at(
                "field",
                format!("{name} is not repeated here; choose an output of {members}"),
            ));
        }
        for (key, limit) in [("absolute", measure.absolute), ("relative", measure.relative)] {
            if let Some(limit) = limit.filter(|limit| !(limit.is_finite() && *limit >= 0.0)) {
                return Err(Error::at(key, format!("it cannot be {limit}; give 0 or more")));
            }
        }
        let field = watch(watched, output, &name);
        if field.is_measured() {
            return Err(Error::at(
                "field",
                format!("{name} is measured already; give both limits in one table"),
            ));
        }
        (field.absolute, field.relative) = (measure.absolute, measure.relative);
        if field.is_measured() {
            Ok(())
        } else {
            Err(Error::new("give a limit, as `absolute` or `relative`"))
        }
    }
}

/// The entry for an output, which is added if there is none.
fn watch<'a>(watched: &'a mut Vec<Watched>, output: FieldId, name: &str) -> &'a mut Watched {
    let place = watched.iter().position(|field| field.output == output).unwrap_or_else(|| {
        let name = name.to_owned();
        watched.push(Watched {
            name,
            output,
            is_guessed: false,
            first_guess: None,
            absolute: None,
            relative: None,
        });
        watched.len() - 1
    });
    &mut watched[place]
}
