/* Bakes a pyramid from arrays, prints a coarser cut of it, and writes its .lod file. It needs nothing of Vulkan. */
#include <lodvk_core.h>
#include <stdio.h>
#include <stdlib.h>

static void check(lodvk_result result) {
    if (result == LODVK_OK) return;
    fprintf(stderr, "%s\n", lodvk_last_error());
    exit(1);
}

static lodvk_model bake_pyramid(void) {
    static const float positions[] = {-1, 0, 1, 1, 0, 1, 1, 0, -1, -1, 0, -1, 0, 1, 0};
    static const uint32_t indices[] = {0, 1, 4, 1, 2, 4, 2, 3, 4, 3, 0, 4};
    const lodvk_mesh mesh = {
        .struct_size = sizeof mesh, .vertex_count = 5, .triangle_count = 4, .positions = positions, .indices = indices};
    /* Every level will index the five vertices above. */
    const lodvk_bake_options options = {.struct_size = sizeof options, .keep_vertices = 1};
    lodvk_model model;
    check(lodvk_model_bake(&mesh, &options, &model));
    return model;
}

/* Prints the finest level of at most so many triangles, or else the coarsest. */
static void print_cut(lodvk_model model, uint32_t triangles) {
    lodvk_cut cut;
    lodvk_cut_info info = {.struct_size = sizeof info};
    check(lodvk_cut_create(model, &cut));
    check(lodvk_cut_set_triangles(cut, triangles));
    check(lodvk_cut_get_info(cut, &info));

    const size_t count = 3 * (size_t)info.triangle_count;
    uint32_t *indices = malloc(count * sizeof *indices);
    if (!indices) exit(1);
    check(lodvk_cut_get_indices(cut, LODVK_NUMBERING_SOURCE, indices, count));
    check(lodvk_cut_destroy(cut));
    printf("%u triangles within %.2f of the pyramid:", (unsigned)info.triangle_count, info.error);
    for (size_t at = 0; at < count; at++) printf(" %u", (unsigned)indices[at]);
    printf("\n");
    free(indices);
}

static int save(lodvk_model model, const char *path) {
    size_t size;
    check(lodvk_model_save(model, NULL, 0, &size));
    void *bytes = malloc(size);
    FILE *file = fopen(path, "wb");
    if (!bytes || !file) exit(1);
    check(lodvk_model_save(model, bytes, size, &size));
    const int is_written = fwrite(bytes, size, 1, file) == 1 && fclose(file) == 0;
    free(bytes);
    return is_written;
}

int main(void) {
    const lodvk_model model = bake_pyramid();
    print_cut(model, 2);
    const int is_saved = save(model, "pyramid.lod");
    check(lodvk_model_destroy(model));
    return !is_saved;
}
