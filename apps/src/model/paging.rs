//! Which models are streamed, and how one that is in memory comes to be.

use std::fmt::Display;
use std::io;

use anyhow::Result;
use lodvk_core::{Asset, PageRead, Texture};

/// A larger texture is seldom seen at its full size, and is worth the time that its pages take to write.
const LONGEST_WHOLE_SIDE: u32 = 1024;

/// How a command holds its models.
#[derive(Clone, Copy, PartialEq)]
pub enum Paging {
    /// All of each is in memory.
    Whole,
    /// Files with pages are streamed, and so is any other model that gains by it without a budget.
    Streamed,
    /// All that can be is streamed.
    Budgeted,
}

impl Paging {
    /// Whether a model that is baked now, with these textures, is put into pages.
    pub fn takes(self, textures: &[Texture]) -> bool {
        let gains = |it: &Texture| it.is_compressed || it.width.max(it.height) > LONGEST_WHOLE_SIDE;
        self == Self::Budgeted || self == Self::Streamed && textures.iter().any(gains)
    }
}

/// Streams a file of version 2 that is in memory.
pub fn stream_from_memory(name: &impl Display, file: Vec<u8>) -> Result<Asset> {
    let file = std::sync::Arc::new(file);
    let (start, source) = (file.clone(), move |read: PageRead| {
        let page = file.get(read.offset() as usize..).and_then(|rest| rest.get(..read.length()));
        read.answer(page.map(Vec::from).ok_or_else(|| io::ErrorKind::UnexpectedEof.into()));
    });
    Ok(Asset::open_from(&start[..], &name.to_string(), source)?)
}
