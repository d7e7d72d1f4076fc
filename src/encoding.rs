//! Plain data as bytes, for checkpoints and for messages between ranks.

use crate::error::{Error, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub fn encode(data: &impl Serialize) -> Vec<u8> {
    encode_after(Vec::new(), data)
}

pub fn encode_after(bytes: Vec<u8>, data: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(data, bytes).expect("plain data can be serialized")
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes)
        .map_err(|error| Error::Failure(format!("the checkpoint cannot be read: {error}")))
}
