// lodvk's own pipelines know the flags of their terrains, so the driver drops the includes' tests of them.

#include "variant.glsl"

#define LODVK_LOCATION 12
#define LODVK_TERRAIN_HAS(flag) terrain_has(flag)

bool terrain_has(int flag) {
    int of_sprite = (SCREEN ? LODVK_TERRAIN_EXACT : 0) | (JITTERED ? LODVK_TERRAIN_JITTERED : 0) | (FADING ? LODVK_TERRAIN_FADING : 0);
    int of_ground = (POSED ? LODVK_TERRAIN_MORPHING : 0) | (TEXTURE ? LODVK_TERRAIN_LAYERED : 0) | (OCCLUSION_MAP ? LODVK_TERRAIN_SHADOWS : 0);
    return (((PLAIN_TILES ? LODVK_TERRAIN_PLAIN : 0) | of_ground | of_sprite) & flag) != 0;
}
