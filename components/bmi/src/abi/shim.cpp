// Dresses a C++ BMI object as a C one, so that no exception and no C++ type reaches Rust.
//
// The object is never destroyed: some models run their own destructors in Finalize.

#include <dlfcn.h>

#include <algorithm>
#include <cstring>
#include <exception>
#include <iterator>
#include <string>
#include <type_traits>
#include <vector>

// Not in an anonymous namespace, where the compiler would conclude that these classes have no objects.
namespace driver_bmi {

using Text = std::string;
using Names = std::vector<std::string>;

// BMI's class has had a virtual destructor in front of its methods only in later headers.
struct WithDestructor {
    virtual ~WithDestructor() = default;
};
struct WithoutDestructor {};

// Only the order and the signatures matter.
template <class Head> struct Object : Head {
    virtual void initialize(Text) = 0;
    virtual void update() = 0;
    virtual void update_until(double) = 0;
    virtual void finalize() = 0;
    virtual Text component_name() = 0;
    virtual int input_count() = 0;
    virtual int output_count() = 0;
    virtual Names input_names() = 0;
    virtual Names output_names() = 0;
    virtual int var_grid(Text) = 0;
    virtual Text var_type(Text) = 0;
    virtual Text var_units(Text) = 0;
    virtual int var_itemsize(Text) = 0;
    virtual int var_nbytes(Text) = 0;
    virtual Text var_location(Text) = 0;
    virtual double current_time() = 0;
    virtual double start_time() = 0;
    virtual double end_time() = 0;
    virtual Text time_units() = 0;
    virtual double time_step() = 0;
    virtual void get_value(Text, void *) = 0;
    virtual void *get_pointer(Text) = 0;
    virtual void get_at_indices(Text, void *, int *, int) = 0;
    virtual void set_value(Text, void *) = 0;
    virtual void set_at_indices(Text, int *, int, void *) = 0;
    virtual int grid_rank(int) = 0;
    virtual int grid_size(int) = 0;
    virtual Text grid_type(int) = 0;
    virtual void grid_shape(int, int *) = 0;
    virtual void grid_spacing(int, double *) = 0;
    virtual void grid_origin(int, double *) = 0;
    virtual void grid_x(int, double *) = 0;
    virtual void grid_y(int, double *) = 0;
    virtual void grid_z(int, double *) = 0;
    virtual int node_count(int) = 0;
    virtual int edge_count(int) = 0;
    virtual int face_count(int) = 0;
    virtual void edge_nodes(int, int *) = 0;
    virtual void face_edges(int, int *) = 0;
    virtual void face_nodes(int, int *) = 0;
    virtual void nodes_per_face(int, int *) = 0;
};

struct Table {
    void *object;
    void *functions[41];
};

thread_local Text last_exception;

template <class Body> int guarded(Body body) {
    try {
        body();
        return 0;
    } catch (const std::exception &exception) {
        last_exception = exception.what();
    } catch (const Text &text) {
        last_exception = text;
    } catch (const char *text) {
        last_exception = text ? text : "";
    } catch (...) {
        last_exception = "it threw an exception that has no message";
    }
    return 1;
}

// A method's argument as C passes it.
template <class T> struct InC { using Type = T; };
template <> struct InC<Text> { using Type = const char *; };

// Writes a method's result where C wants it.
template <class T> void store(const T &value, void *out) { *static_cast<T *>(out) = value; }

void store(const Text &text, void *out) {
    char *buffer = static_cast<char *>(out);
    buffer[text.copy(buffer, 2048)] = '\0';
}

// The C function for a method. A result goes through one more pointer.
template <auto method> struct Bridge;

template <class O, class R, class... A, R (O::*method)(A...)> struct Bridge<method> {
    static int act(Table *table, typename InC<A>::Type... arguments) {
        return guarded([&] { (static_cast<O *>(table->object)->*method)(arguments...); });
    }
    static int ask(Table *table, typename InC<A>::Type... arguments, void *out) {
        return guarded([&] { store((static_cast<O *>(table->object)->*method)(arguments...), out); });
    }
    static void *function() {
        if constexpr (std::is_void_v<R>) {
            return reinterpret_cast<void *>(&act);
        } else {
            return reinterpret_cast<void *>(&ask);
        }
    }
};

template <class O, Names (O::*names)()> int count(Table *table, int *out) {
    return guarded([&] { *out = static_cast<int>((static_cast<O *>(table->object)->*names)().size()); });
}

template <class O, Names (O::*names)()> int list(Table *table, char **out) {
    return guarded([&] {
        for (const Text &name : (static_cast<O *>(table->object)->*names)()) store(name, *out++);
    });
}

template <class F> void *address(F *function) { return reinterpret_cast<void *>(function); }
template <auto method> void *bridge() { return Bridge<method>::function(); }

template <class O> void fill(Table *table) {
    void *functions[] = {
        bridge<&O::initialize>(), bridge<&O::update>(), bridge<&O::update_until>(), bridge<&O::finalize>(),
        bridge<&O::component_name>(),
        // The lists are counted, so a model whose counts are wrong cannot overrun the buffers.
        address(&count<O, &O::input_names>), address(&count<O, &O::output_names>),
        address(&list<O, &O::input_names>), address(&list<O, &O::output_names>),
        bridge<&O::var_grid>(), bridge<&O::var_type>(), bridge<&O::var_units>(), bridge<&O::var_itemsize>(),
        bridge<&O::var_nbytes>(), bridge<&O::var_location>(),
        bridge<&O::current_time>(), bridge<&O::start_time>(), bridge<&O::end_time>(), bridge<&O::time_units>(),
        bridge<&O::time_step>(),
        bridge<&O::get_value>(), bridge<&O::get_pointer>(), bridge<&O::get_at_indices>(),
        bridge<&O::set_value>(), bridge<&O::set_at_indices>(),
        bridge<&O::grid_rank>(), bridge<&O::grid_size>(), bridge<&O::grid_type>(), bridge<&O::grid_shape>(),
        bridge<&O::grid_spacing>(), bridge<&O::grid_origin>(),
        bridge<&O::grid_x>(), bridge<&O::grid_y>(), bridge<&O::grid_z>(),
        bridge<&O::node_count>(), bridge<&O::edge_count>(), bridge<&O::face_count>(),
        bridge<&O::edge_nodes>(), bridge<&O::face_edges>(), bridge<&O::face_nodes>(),
        bridge<&O::nodes_per_face>(),
    };
    static_assert(sizeof functions == sizeof table->functions);
    std::copy(std::begin(functions), std::end(functions), table->functions);
}

// Whether the first of an object's virtual functions is Initialize, as far as its library's symbols tell.
bool starts_with_initialize(void *object) {
    void *first = **static_cast<void ***>(object);
    Dl_info found;
    return dladdr(first, &found) && found.dli_saddr == first && std::strstr(found.dli_sname, "10InitializeE");
}

}  // namespace driver_bmi

extern "C" int driver_bmi_wrap(void *(*create)(), driver_bmi::Table *table) {
    using namespace driver_bmi;
    return guarded([&] {
        table->object = create();
        if (!table->object) throw "it gave NULL";
        if (starts_with_initialize(table->object)) {
            fill<Object<WithoutDestructor>>(table);
        } else {
            fill<Object<WithDestructor>>(table);
        }
    });
}

extern "C" const char *driver_bmi_exception() { return driver_bmi::last_exception.c_str(); }
