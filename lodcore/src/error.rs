//! The crate's one error type.

use std::path::PathBuf;

/// Why a mesh, a file or a request was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A [`Mesh`](crate::Mesh) breaks one of its rules.
    #[error("{0}")]
    InvalidMesh(String),
    /// Bytes that are not a sound `.lod` file.
    #[error("{0}")]
    InvalidLod(String),
    /// The source of [`Model::read`](crate::Model::read) failed. The file may be sound.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// A [`HeightMap`](crate::HeightMap) that cannot be a terrain.
    #[error("{0}")]
    InvalidTerrain(String),
    /// An option or a transform that cannot be used.
    #[error("{0}")]
    InvalidArgument(String),
    /// A handle whose model or instance has been removed.
    #[error("the {0} has been removed")]
    StaleHandle(&'static str),
    /// A model file that could not be read or written.
    #[error("{}: {cause}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
}

/// The result of everything here that can fail.
pub type Result<T> = std::result::Result<T, Error>;
