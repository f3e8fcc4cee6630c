//! What the host and a worker say to each other. Points and results are not among it: they are on
//! the board. A frame is a 4-byte length, then that much JSON.

use crate::check::{Probe, Seen};
use crate::execute::{Job, Shape};
use crate::plugin::{Description, Identity, Source};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// Far above the description of the largest problem.
const FRAME_BYTES: usize = 256 << 20;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Order {
    /// Answered by `Listed` or `Refused`.
    List(Source),
    /// Answered by `Described` or `Refused`.
    Load(Job),
    /// Map the board. A `fresh` worker retires after one call.
    Attach { shape: Shape, lane: usize, fresh: bool },
    /// Work until no point waits. Answered by `Idle`, `Retired` or `Fatal`.
    Go,
    /// Answered by any number of `Probed`, then `Idle` or `Refused`.
    Probe(Probe),
    /// Destroy the instance, and exit.
    Quit,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Report {
    Listed(Vec<Identity>),
    Described(Box<Description>),
    Refused(String),
    Probed(Seen),
    Idle,
    Retired,
    Fatal(String),
    Log {
        level: u32,
        plugin: String,
        message: String,
    },
    /// Never sent: stands for bytes that are no message, as after a model has written to the socket.
    Garbled,
}

pub fn encode(message: &impl Serialize) -> Vec<u8> {
    let mut frame = vec![0; 4];
    // Only a path that is not UTF-8 can fail here. The receiver then finds the frame garbled.
    let _ = serde_json::to_writer(&mut frame, message);
    let length = (frame.len() - 4) as u32;
    frame[..4].copy_from_slice(&length.to_le_bytes());
    frame
}

/// Bytes that are no frame.
#[derive(Debug, PartialEq)]
pub struct Garbled;

/// Takes the first frame out of `inbox`, if it has arrived whole.
pub fn decode<T: DeserializeOwned>(inbox: &mut Vec<u8>) -> Result<Option<T>, Garbled> {
    let Some((length, rest)) = inbox.split_first_chunk() else { return Ok(None) };
    let length = u32::from_le_bytes(*length) as usize;
    if length > FRAME_BYTES || rest.first().is_some_and(|first| !b"{\"".contains(first)) {
        return Err(Garbled);
    }
    let Some(body) = rest.get(..length) else { return Ok(None) };
    let message = serde_json::from_slice(body).map_err(|_| Garbled)?;
    inbox.drain(..4 + length);
    Ok(Some(message))
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::seeded_cases(500))]

        #[test]
        fn messages_survive_any_splitting(texts: Vec<String>, piece in 1usize..40) {
            let sent: Vec<Report> = texts.into_iter().flat_map(|text| [Report::Fatal(text), Report::Idle]).collect();
            let (mut inbox, mut received) = (Vec::new(), Vec::new());
            for bytes in sent.iter().flat_map(encode).collect::<Vec<u8>>().chunks(piece) {
                inbox.extend(bytes);
                received.extend(std::iter::from_fn(|| decode::<Report>(&mut inbox).unwrap()));
            }
            prop_assert_eq!((received, inbox), (sent, Vec::new()));
        }

        #[test]
        fn a_damaged_frame_is_never_taken_for_the_original(at in 0usize..10, flip in 1u8..) {
            let mut inbox = encode(&Report::Idle);
            inbox[at] ^= flip;
            prop_assert!(!matches!(decode::<Report>(&mut inbox), Ok(Some(_))));
        }
    }

    #[test]
    fn printed_text_is_garbled_at_once() {
        assert_eq!(decode::<Report>(&mut b"1\n2\n3\n".to_vec()), Err(Garbled));
    }
}
