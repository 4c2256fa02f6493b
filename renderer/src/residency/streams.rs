//! Vertices and their optional streams, in the vertex pool.

use lodvk_core::Vertex;

use crate::Result;
use crate::gpu::{BufferSlice, Pool, PoolRange, Transfer, Uploads};

/// Where each stream is: as slices to bind, or as the ranges that own them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Streams<Place = BufferSlice> {
    pub vertices: Place,
    pub uvs: Option<Place>,
    pub colors: Option<Place>,
}

impl Streams<PoolRange> {
    /// An empty optional stream is left out.
    pub(super) fn stage(
        uploads: &mut Uploads,
        transfer: &mut Transfer,
        pool: &mut Pool,
        (vertices, uvs, colors): (&[Vertex], &[[f32; 2]], &[[u8; 4]]),
    ) -> Result<Self> {
        Ok(Self {
            vertices: uploads.stage(transfer, pool, vertices)?,
            uvs: (!uvs.is_empty()).then(|| uploads.stage(transfer, pool, uvs)).transpose()?,
            colors: (!colors.is_empty()).then(|| uploads.stage(transfer, pool, colors)).transpose()?,
        })
    }

    pub fn slices(&self) -> Streams {
        let [uvs, colors] = [&self.uvs, &self.colors].map(|range| range.as_ref().map(PoolRange::slice));
        Streams { vertices: self.vertices.slice(), uvs, colors }
    }
}
