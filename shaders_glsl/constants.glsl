// Numbers that GLSL and Rust share. build.rs turns each definition into a Rust constant.

#define GATHER_GROUP_SIZE 64 // Runs that one workgroup copies: a whole wave on every GPU.

#define BIT_ENCODE_SRGB 1 // Variant bit: the target stores what it is given, so the shader encodes sRGB.
#define BIT_TEXTURE 2 // Variant bit: the material has a base colour texture.
#define BIT_COLORS 4 // Variant bit: the vertices have colours.
#define BIT_MASK 8 // Variant bit: fragments below the alpha cutoff are discarded.
#define BIT_FLAT 16 // Variant bit: each triangle is lit by its own plane.
#define BIT_FOG 32 // Variant bit: distance fades towards the horizon's colour.
#define BIT_PAINTED 64 // Variant bit: the vertex colour replaces the material's, for a debug view.
#define BIT_PLAIN 128 // Variant bit: the background is one colour instead of the sky.
#define BIT_TINTED 256 // Variant bit: the base colour is shown without texture or vertex colours, for a debug view.

#define LOCATION_POSITION 0 // Vertex input: the position.
#define LOCATION_NORMAL 1 // Vertex input: the octahedral normal.
#define LOCATION_UV 2 // Vertex input: the texture coordinates.
#define LOCATION_COLOR 3 // Vertex input: the sRGB colour.
#define LOCATION_TRANSFORM 4 // Vertex input: the first of the instance's three matrix rows.
