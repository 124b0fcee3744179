/* The layout of BMI 2.0 in C. Every function takes the struct first, and returns 0 for success. */
#pragma once

typedef struct Bmi Bmi;
typedef const char *Name;

struct Bmi {
    void *data;
    int (*initialize)(Bmi *, const char *file);
    int (*update)(Bmi *);
    int (*update_until)(Bmi *, double time);
    int (*finalize)(Bmi *);

    int (*get_component_name)(Bmi *, char *);
    int (*get_input_item_count)(Bmi *, int *), (*get_output_item_count)(Bmi *, int *);
    int (*get_input_var_names)(Bmi *, char **), (*get_output_var_names)(Bmi *, char **);

    int (*get_var_grid)(Bmi *, Name, int *);
    int (*get_var_type)(Bmi *, Name, char *), (*get_var_units)(Bmi *, Name, char *);
    int (*get_var_itemsize)(Bmi *, Name, int *), (*get_var_nbytes)(Bmi *, Name, int *);
    int (*get_var_location)(Bmi *, Name, char *);

    int (*get_current_time)(Bmi *, double *), (*get_start_time)(Bmi *, double *), (*get_end_time)(Bmi *, double *);
    int (*get_time_units)(Bmi *, char *);
    int (*get_time_step)(Bmi *, double *);

    int (*get_value)(Bmi *, Name, void *);
    int (*get_value_ptr)(Bmi *, Name, void **);
    int (*get_value_at_indices)(Bmi *, Name, void *, int *indices, int count);
    int (*set_value)(Bmi *, Name, void *);
    int (*set_value_at_indices)(Bmi *, Name, int *indices, int count, void *);

    int (*get_grid_rank)(Bmi *, int, int *), (*get_grid_size)(Bmi *, int, int *);
    int (*get_grid_type)(Bmi *, int, char *);
    int (*get_grid_shape)(Bmi *, int, int *);
    int (*get_grid_spacing)(Bmi *, int, double *), (*get_grid_origin)(Bmi *, int, double *);
    int (*get_grid_x)(Bmi *, int, double *), (*get_grid_y)(Bmi *, int, double *), (*get_grid_z)(Bmi *, int, double *);
    int (*get_grid_node_count)(Bmi *, int, int *), (*get_grid_edge_count)(Bmi *, int, int *);
    int (*get_grid_face_count)(Bmi *, int, int *);
    int (*get_grid_edge_nodes)(Bmi *, int, int *), (*get_grid_face_edges)(Bmi *, int, int *);
    int (*get_grid_face_nodes)(Bmi *, int, int *), (*get_grid_nodes_per_face)(Bmi *, int, int *);
};
