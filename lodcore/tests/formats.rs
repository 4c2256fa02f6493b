//! Reading and writing model files.

#![cfg(feature = "formats")]

mod formats {
    mod assets;
    mod cases;
    mod export;
    mod files;
    mod fixtures;
    #[path = "../glb/mod.rs"]
    mod glb;
    mod gltf;
    mod heights;
    #[path = "../limb/mod.rs"]
    mod limb;
    mod mutation;
    mod obj;
    mod ply;
    mod repairs;
    mod rigs;
    mod scene_export;
    mod scenes;
    mod stl;
    mod tiffs;
    #[path = "../warnings/mod.rs"]
    mod warnings;
}
