//! grpc4bmi's service, which has a unary call for each of BMI's functions but `get_value_ptr`.

mod front;
mod messages;
mod stub;

use bmi_models::calls::Function;

pub use front::Front;
pub use stub::Stub;

/// The start of each method's path.
pub const SERVICE: &str = "/bmi.BmiService/";

/// What a request holds.
#[derive(Clone, Copy, PartialEq)]
enum Takes {
    Nothing,
    Name,
    Time,
    Grid,
    Indices,
    Values,
    ValuesAt,
}

/// What a reply holds.
#[derive(Clone, Copy)]
enum Gives {
    Nothing,
    Text,
    Names,
    Integer,
    Real,
    Location,
    Integers,
    Reals,
    Values,
}

#[derive(Clone, Copy)]
pub struct Method {
    name: &'static str,
    pub function: Function,
    takes: Takes,
    gives: Gives,
}

macro_rules! methods {
    ($($name:ident $function:ident: $takes:ident -> $gives:ident,)*) => {
        [$(Method {
            name: stringify!($name), function: Function::$function, takes: Takes::$takes, gives: Gives::$gives,
        }),*]
    };
}

const METHODS: [Method; 40] = methods! {
    initialize Initialize: Name -> Nothing,
    update Update: Nothing -> Nothing,
    updateUntil UpdateUntil: Time -> Nothing,
    finalize Finalize: Nothing -> Nothing,
    getComponentName ComponentName: Nothing -> Text,
    getInputItemCount InputCount: Nothing -> Integer,
    getOutputItemCount OutputCount: Nothing -> Integer,
    getInputVarNames InputNames: Nothing -> Names,
    getOutputVarNames OutputNames: Nothing -> Names,
    getTimeUnits TimeUnits: Nothing -> Text,
    getTimeStep TimeStep: Nothing -> Real,
    getCurrentTime CurrentTime: Nothing -> Real,
    getStartTime StartTime: Nothing -> Real,
    getEndTime EndTime: Nothing -> Real,
    getVarGrid VarGrid: Name -> Integer,
    getVarType VarType: Name -> Text,
    getVarItemSize VarItemsize: Name -> Integer,
    getVarUnits VarUnits: Name -> Text,
    getVarNBytes VarNbytes: Name -> Integer,
    getVarLocation VarLocation: Name -> Location,
    getValue GetValue: Name -> Values,
    getValueAtIndices GetAtIndices: Indices -> Values,
    setValue SetValue: Values -> Nothing,
    setValueAtIndices SetAtIndices: ValuesAt -> Nothing,
    getGridSize GridSize: Grid -> Integer,
    getGridType GridType: Grid -> Text,
    getGridRank GridRank: Grid -> Integer,
    getGridShape GridShape: Grid -> Integers,
    getGridSpacing GridSpacing: Grid -> Reals,
    getGridOrigin GridOrigin: Grid -> Reals,
    getGridX GridX: Grid -> Reals,
    getGridY GridY: Grid -> Reals,
    getGridZ GridZ: Grid -> Reals,
    getGridNodeCount NodeCount: Grid -> Integer,
    getGridEdgeCount EdgeCount: Grid -> Integer,
    getGridFaceCount FaceCount: Grid -> Integer,
    getGridEdgeNodes EdgeNodes: Grid -> Integers,
    getGridFaceNodes FaceNodes: Grid -> Integers,
    getGridFaceEdges FaceEdges: Grid -> Integers,
    getGridNodesPerFace NodesPerFace: Grid -> Integers,
};

impl Method {
    pub fn named(name: &str) -> Option<Self> {
        METHODS.into_iter().find(|method| method.name == name)
    }

    fn of(function: Function) -> Option<Self> {
        METHODS.into_iter().find(|method| method.function == function)
    }
}
