//! Opens a file from its root alone.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::file_reader::{FileReader, open_regular};
use super::source::OpenFile;
use super::texture::StreamedTexture;
use super::{PageSource, StreamedModel};
use crate::model::TextureSlots;
use crate::model::file::paged::Root;
use crate::model::file::{has_pages, root_bytes};
use crate::{Asset, Error, Result};

impl Asset {
    /// Opens a `.lod` file for streaming. Only its root is read now, which has the coarsest levels. The rest is read as the views of
    /// its scene want it, on threads of lodvk's, if you call [`Scene::stream`](crate::Scene::stream) or a renderer's `stream` once a frame.
    ///
    /// The [`models`](Self::models) of the result, and any [`Cut`](crate::Cut) of those, have only the root. A file of version 1 has no
    /// pages, and is read whole.
    ///
    /// # Errors
    /// [`Error::File`] if the root cannot be read, or is not sound. A fault in a page is a warning later on.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let open = || {
            if !has_pages(open_regular(path)?) {
                return Self::read(open_regular(path)?);
            }
            let reader = FileReader(std::path::absolute(path)?.into());
            Self::open_from(open_regular(path)?, &path.display().to_string(), reader)
        };
        open().map_err(|error| Error::File { path: path.into(), cause: error.to_string() })
    }

    /// How many of a file's first bytes [`open_from`](Self::open_from) takes, from the first 32 or more of those.
    ///
    /// # Errors
    /// [`Error::InvalidLod`] unless a file of version 2 starts so.
    pub fn root_bytes(start: &[u8]) -> Result<u64> {
        root_bytes(start)
    }

    /// Like [`open`](Self::open), for a file that you read yourself. `start` gives its first bytes, of which only the root's are taken.
    /// The pages come from `source`, and a warning about one has the `name`.
    ///
    /// # Errors
    /// [`Error::Io`] if `start` fails, and [`Error::InvalidLod`] unless it holds a sound root of version 2.
    pub fn open_from(start: impl Read, name: &str, source: impl PageSource + 'static) -> Result<Self> {
        let _span = tracing::info_span!("open .lod").entered();
        let mut root = Root::read(start)?;
        let file = Arc::new(OpenFile::new(name, Box::new(source), root.bytes));
        let slots =
            root.paged_textures.iter().any(Option::is_some).then(|| Arc::new(TextureSlots::new(root.textures.len())));
        let stream_texture = |(at, paged): (usize, Option<_>)| {
            Some(Arc::new(StreamedTexture::new(file.clone(), paged?, (root.textures.clone(), at), slots.clone()?)))
        };
        let textures =
            Vec::from_iter(std::mem::take(&mut root.paged_textures).into_iter().enumerate().map(stream_texture));
        let models = std::mem::take(&mut root.models).into_iter();
        let models = models.map(|paged| StreamedModel::open(&file, paged, &textures, slots.clone()));
        models
            .collect::<std::result::Result<_, _>>()
            .and_then(|models| root.into_asset(models))
            .map_err(Error::InvalidLod)
    }
}
