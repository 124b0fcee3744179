//! The maps between the slots' grids.

use component_api::{Error, Key};
use mapping::Method::{Bilinear, Conservative, Nearest};

use crate::case::{UsualMap, WeightSource};
use crate::ids::MapId;
use crate::plan::{Builder, Conserves, Cover, MapEnd, MapSpec};
use crate::words::unknown;

/// Each slot's end of a map. Only the sea is masked: land and rivers are weighted by fractions instead.
pub struct Ends {
    pub atm: MapEnd,
    pub lnd: MapEnd,
    pub sea: MapEnd,
    pub rof: MapEnd,
    pub glc: MapEnd,
}

/// Named as in CESM, where `f` is for fluxes, `s` for states and `r` for runoff.
pub struct Maps {
    pub atm2ocn_fmap: MapId,
    pub atm2ocn_smap: MapId,
    pub ocn2atm_fmap: MapId,
    pub atm2lnd_fmap: MapId,
    pub lnd2atm_fmap: MapId,
    pub lnd2rof_fmap: MapId,
    pub lnd2glc_fmap: MapId,
    pub glc2lnd_fmap: MapId,
    /// Only where there are rivers and a sea.
    pub rof2ocn_rmap: Option<MapId>,
}

impl Maps {
    pub fn new(builder: &mut Builder, ends: &Ends, rivers_reach_sea: bool) -> Result<Self, Error> {
        let Ends { atm, lnd, sea, rof, glc } = *ends;
        let mut add = |name: &str, from: MapEnd, to: MapEnd, usual: WeightSource| {
            // Runoff has to be moved to wet cells even within one grid.
            let usual = (from.grid != to.grid || usual == WeightSource::Runoff).then_some(usual);
            let weights = builder.case.maps.get(name).cloned().or(usual);
            let cover = if name.starts_with("atm2ocn") { Cover::All } else { Cover::Any };
            let conserves = match &name[name.len() - 4..] {
                "fmap" => Conserves::Flux,
                "rmap" => Conserves::Runoff,
                _ => Conserves::Nothing,
            };
            let chosen = builder.case.maps.contains_key(name).then(|| Key::from("coupler.map").join(name));
            let key = chosen.unwrap_or_else(|| builder.case.grids[from.grid].key.clone());
            let usual = UsualMap::Other;
            builder.plan.maps.push_and_get_key(MapSpec {
                name: name.to_owned(),
                key,
                from,
                to,
                weights,
                usual,
                cover,
                conserves,
                sums: None,
            })
        };
        let conservative = || WeightSource::Methods(vec![Conservative]);
        let maps = Self {
            atm2ocn_fmap: add("atm2ocn_fmap", atm, sea, conservative()),
            atm2ocn_smap: add("atm2ocn_smap", atm, sea, WeightSource::Methods(vec![Bilinear, Nearest])),
            ocn2atm_fmap: add("ocn2atm_fmap", sea, atm, conservative()),
            atm2lnd_fmap: add("atm2lnd_fmap", atm, lnd, conservative()),
            lnd2atm_fmap: add("lnd2atm_fmap", lnd, atm, conservative()),
            lnd2rof_fmap: add("lnd2rof_fmap", lnd, rof, conservative()),
            lnd2glc_fmap: add("lnd2glc_fmap", lnd, glc, conservative()),
            glc2lnd_fmap: add("glc2lnd_fmap", glc, lnd, conservative()),
            rof2ocn_rmap: rivers_reach_sea.then(|| add("rof2ocn_rmap", rof, sea, WeightSource::Runoff)),
        };
        let names = || builder.plan.maps.iter().map(|map| map.name.as_str());
        match builder.case.maps.keys().find(|typed| names().all(|name| name != *typed)) {
            Some(typed) => {
                Err(Error::at(Key::from("coupler.map").join(typed), unknown("map", typed, names())))
            }
            None => Ok(maps),
        }
    }
}
