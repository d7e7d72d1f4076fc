//! Readers of tables, webs, graphs and maps, as R, Excel and QGIS save them.

/// The content of a file that a study names.
#[derive(Clone, Debug)]
pub struct InputFile {
    /// The path as the study spells it, for messages.
    pub name: String,
    pub bytes: Vec<u8>,
}

/// What a reader understood, and remarks for the user on anything that it dropped or assumed.
#[derive(Clone, Debug)]
pub struct Reading<T> {
    pub value: T,
    pub notes: Vec<String>,
}
