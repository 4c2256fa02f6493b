// Numbers that GLSL and Rust share. build.rs turns each definition into a Rust constant.

#define GATHER_GROUP_SIZE 64 // Runs that one workgroup copies: a whole wave on every GPU.
#define GATHER_STRIPS 0 // The gather pass copies joined strips.
#define GATHER_LIST 1 // The gather pass lists the triangles of the strips.
#define GATHER_SHORT_LIST 2 // The gather pass lists the triangles in 16-bit indices.
#define STRIP_GROUP_BITS 5 // A packed index has this many bits for its place in a group of vertices.
#define TILE_PX 16 // The side of the squares in which the combine pass works.
#define HINT_CELL_PX 4 // The side of the squares that share a hint of where their history lies.
#define COMBINE_GROUP_SIZE 64 // Invocations in a workgroup of the combine pass.
#define HINTED_NUMBERS 64 // A search among rows has a hint for every this many numbers.
#define RESIDENT_GROUP_SIZE 64 // Resident instances that one workgroup stores or assembles.
#define RESIDENT_BLOCK_LANES 64 // The store of resident instances is handed out in blocks of this many.
#define RESIDENT_BLOCK_BITS 16 // A span names its block in this many bits of a word, and its cell in the others.
#define CULL_GROUP_SIZE 64 // Units that one workgroup of the culling tests. They fill two words of its masks.
#define CULL_DISPATCH_WORDS 4 // The words of an indirect dispatch, and of the count of its units.
#define CULL_MOST_WORKGROUPS 65535 // Every device dispatches this many.
#define CULL_EARLY 0 // The phase of the culling that picks the occluders.
#define CULL_LATE 1 // The phase that tests against their depth.
#define CULL_NO_OCCLUDER 1 // A flag of a group or a draw: it is drawn after the depth pyramid is made.
#define CULL_BUFFERED 2 // A group's flag: its instances are in sequential transitions.
#define CULL_FADING 8 // A group's flag: its instances are in transitions of any kind.
#define CULL_NEAR_TO_FAR 16 // A group's flag: its runs are drawn from near to far.
#define CULL_STRIP 4 // A draw's flag: its indices are a strip.
#define RUN_TRIANGLES 128 // A large draw is culled in runs of about this many triangles.
#define STRIP_INDICES_A_TRIANGLE 3 // Joined strips have roughly this many indices for each triangle.
#define PYRAMID_FIRST_LEVEL 2 // The first level of a depth pyramid that is kept. A texel of level n spans 2 to the n pixels.
#define PYRAMID_LEVELS 19 // The most levels of a depth pyramid, which is enough for any picture.
#define PYRAMID_GROUP_SIDE 8 // Invocations along a side of a workgroup that makes levels.
#define MOST_CASCADES 8 // The shadow cascades of one frame.
#define MOTION_OF_CAMERA 1 // The entry in the table of motions for every instance that has not moved; 0 is no history.
#define MIX_STEP_BITS 12 // The combine pass stores the step to an old colour in this many bits each way.
#define LOCATION_FADE_VECTORS 8 // Vertex input of lodvk's own pipelines: the first of the five vectors of a fade.
#define LOCATION_BINDING_PAIRS 13 // Vertex input of lodvk's own pipelines: the first of the three pairs of words of a vertex's binding.

#define TARGET_ENCODE_SRGB 1 // Target bit: it stores what it is given, so the shader encodes sRGB.
#define TARGET_ORDINARY_DEPTH 2 // Target bit: its depth runs from 0 (near) to 1.
#define TARGET_HIGH_RANGE 4 // Target bit: it takes light above 1.
#define TARGET_SAMPLES_SHIFT 8 // The target's bits hold its sample count from this bit on.

#define BIT_COLOR_ATTACHMENTS 1 // Variant bit: the LOD buffers hold their colours apart from their tags.
#define BIT_TEXTURE 2 // Variant bit: the material has a base colour texture.
#define BIT_COLORS 4 // Variant bit: the vertices have colours.
#define BIT_MASK 8 // Variant bit: fragments below the alpha cutoff are discarded.
#define BIT_FLAT 16 // Variant bit: each triangle is lit by its own plane.
#define BIT_FOG 32 // Variant bit: distance fades towards the horizon's colour.
#define BIT_PAINTED 64 // Variant bit: the vertex colour replaces the material's, for a debug view.
#define BIT_PLAIN 128 // Variant bit: the background is one colour instead of the sky.
#define BIT_TINTED 256 // Variant bit: the base colour is shown without texture or vertex colours, for a debug view.
#define BIT_PARTIAL 512 // Variant bit: the level is appearing or disappearing, so a visibility test discards some of it.
#define BIT_SHAPED 1024 // Variant bit: the visibility pattern comes from a texture.
#define BIT_BLENDED 2048 // Variant bit: the level is blended instead of dithered.
#define BIT_SHOW_BUFFER 4096 // Variant bit: a LOD buffer is shown instead of the combined picture.
#define BIT_SHOW_IDS 8192 // Variant bit: the LOD buffer that is shown has its ids instead of its colours.
#define BIT_BILLBOARD 16384 // Variant bit: the model is an impostor, which turns to the eye.
#define BIT_SURFACE_MAP 32768 // Variant bit: the material has a metallic-roughness map.
#define BIT_NORMAL_MAP 65536 // Variant bit: the material has a normal map.
#define BIT_OCCLUSION_MAP 131072 // Variant bit: the material has an occlusion map.
#define BIT_EMISSIVE_MAP 262144 // Variant bit: the material has an emissive map.
#define BIT_SECOND_UVS 524288 // Variant bit: some of its maps are placed by the second texture coordinates.
#define BIT_GLOSSY 1048576 // Variant bit: the material may be smooth or a metal.
#define BIT_UNLIT 2097152 // Variant bit: the material shows its base colour without light.
#define BIT_LEAF 4194304 // Variant bit: light passes through the material.
#define BIT_TRANSLUCENT 8388608 // Variant bit: what lies behind shows through the material.
#define BIT_JITTERED 16777216 // Variant bit: a sprite's keyframe is exact but for the camera's jitter.
#define BIT_VERTEX_LIT 33554432 // Variant bit: a terrain is lit by its own mesh's normals.
#define BIT_PLAIN_TILES 67108864 // Variant bit: a sprite has the tiles that need only one fetch.
#define BIT_POSED 134217728 // Variant bit: the model has a rig.
#define BIT_SCREEN 268435456 // Variant bit: one triangle over the screen takes the place of a terrain's mesh.
#define BIT_FADING 536870912 // Variant bit: a mesh is in transition, or a sprite fades from one keyframe to the next.
#define BIT_MOVING 1073741824 // Variant bit: some instance in transition has moved since the last frame.
#define BIT_SHADOWED 0x80000000 // Variant bit: the sun's light is looked up in shadow maps.

// A terrain has no material and no rig, and takes over some of their bits.
#define BIT_LAYERED 2 // Variant bit: the terrain has layers.
#define BIT_FINE_DEPTH 4 // Variant bit: things may meet the sprite, so its depth is read between the keyframe's texels.
#define BIT_OWN_SHADOWS 131072 // Variant bit: the terrain has its own shadows.
#define BIT_MORPHING 134217728 // Variant bit: the terrain has geomorphs.

// A mesh reuses two bits of the passes that draw no meshes.
#define BIT_PACKED 128 // Variant bit: its vertices are packed.
#define BIT_PACKED_UVS 4096 // Variant bit: its texture coordinates are packed too.
