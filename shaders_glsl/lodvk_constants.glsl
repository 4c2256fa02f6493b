// Numbers that the includes and the library share. build.rs turns each definition into a Rust constant.

#ifndef LODVK_CONSTANTS_GLSL
#define LODVK_CONSTANTS_GLSL

#define LODVK_FALLBACK_DEPTH 0.92 // A terrain's fallback is drawn at this share of its depth, so that a sprite hides it.
#define LODVK_VIEW_HEADINGS 16 // An impostor's views in a row of its atlas.
#define LODVK_VIEW_ELEVATIONS 9 // Its rows of views.
#define LODVK_VIEW_SIDE 64 // The texels along a side of each.
#define LODVK_IMPOSTOR_ADVANCE 0.5 // An impostor comes this many radii forward, so that the ground does not cut off its near side.

#define LODVK_MESH_POSED 1 // A mesh's flag: the model has a rig.
#define LODVK_MESH_IMPOSTOR 2 // A mesh's flag: the model is an impostor, which turns to the eye.
#define LODVK_MESH_UVS 4 // A mesh's flag: the vertices have texture coordinates.
#define LODVK_MESH_SECOND_UVS 8 // A mesh's flag: they have second ones.
#define LODVK_MESH_COLORS 16 // A mesh's flag: they have colours.
#define LODVK_MESH_FADING 32 // A mesh's flag: its instances are in transition.
#define LODVK_MESH_BUFFERED 64 // A mesh's flag: they are drawn to a LOD buffer.
#define LODVK_MESH_PARTIAL 128 // A mesh's flag: in that, a visibility test discards some of the level.
#define LODVK_MESH_SHAPED 256 // A mesh's flag: the visibility pattern comes from a texture.
#define LODVK_MESH_RECORDS 512 // A mesh's flag: its instances have records.

#define LODVK_TERRAIN_FALLBACK 1 // A terrain's flag: the ground shows only where a sprite has left a gap.
#define LODVK_TERRAIN_EXACT 2 // A terrain's flag: the keyframe is of this very camera, so one triangle covers the screen.
#define LODVK_TERRAIN_JITTERED 4 // A terrain's flag: it is exact but for the camera's jitter.
#define LODVK_TERRAIN_FADING 8 // A terrain's flag: the sprite fades from one keyframe to the next.

#define LODVK_LOCATION_POSITION 0 // Vertex input: the position.
#define LODVK_LOCATION_NORMAL 1 // Vertex input: the octahedral normal.
#define LODVK_LOCATION_UV 2 // Vertex input: the texture coordinates.
#define LODVK_LOCATION_COLOR 3 // Vertex input: the sRGB colour.
#define LODVK_LOCATION_SECOND_UV 4 // Vertex input: the second texture coordinates.
#define LODVK_LOCATION_TRANSFORM 5 // Vertex input: the first of the instance's three matrix rows.

#endif
