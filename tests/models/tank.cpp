// The tanks of tank.c in C++. Its file, which is optional, may give `step` and `fail_at`.
//
// Like the example of CSDMS it throws from what it does not implement, answers "" or -1 for a name that it does
// not know, and destroys its own members in Finalize. -DOLD_HEADER leaves out the class's virtual destructor.

#include <cstring>
#include <fstream>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

using Text = std::string;

class Tank {
    struct Variable {
        void *values = nullptr;
        int grid = -1, count = 1, itemsize = -1;
        Text type, units;
    };

    std::vector<double> inflow = std::vector<double>(6), level = {0, 1, 2, 3, 4, 5};
    std::map<Text, double> settings = {{"step", 1}, {"fail_at", 0}};
    double clock = 0;
    float rate = 0.25, depth[2] = {0, 1};
    int steps = 0;

    Variable find(const Text &name) {
        if (name == "inflow") return {inflow.data(), 0, 6, 8, "double", "m s-1"};
        if (name == "level") return {level.data(), 0, 6, 8, "double", "m"};
        if (name == "steps") return {&steps, 1, 1, 4, "int", ""};
        if (name == "depth") return {depth, 2, 2, 4, "float", "m"};
        if (name == "rate") return {&rate, 1, 1, 4, "float", "s-1"};
        return {};
    }

    template <class T> static void give(T *out, std::vector<T> values) {
        std::copy(values.begin(), values.end(), out);
    }

    [[noreturn]] static void lacking() { throw std::logic_error("Not Implemented"); }

  public:
#ifndef OLD_HEADER
    virtual ~Tank() = default;
#endif

    virtual void Initialize(Text path) {
        std::ifstream file(path);
        for (Text name; file >> name;) {
            if (!settings.count(name)) throw std::invalid_argument("there is no setting " + name);
            file >> settings[name];
        }
    }
    virtual void Update() {
        if (++steps == settings["fail_at"]) throw std::runtime_error("the tank bursts");
        for (int i = 0; i < 6; i++) level[i] += settings["step"] * (inflow[i] - rate * level[i]);
        clock += settings["step"], depth[0] = level[0], depth[1] = level[1];
    }
    virtual void UpdateUntil(double) { lacking(); }
    virtual void Finalize() { level.~vector(); }

    virtual Text GetComponentName() { return "tank"; }
    virtual int GetInputItemCount() { return 1; }
    virtual int GetOutputItemCount() { return 1; }  // Wrong on purpose.
    virtual std::vector<Text> GetInputVarNames() { return {"inflow"}; }
    virtual std::vector<Text> GetOutputVarNames() { return {"level", "steps", "depth"}; }

    virtual int GetVarGrid(Text name) { return find(name).grid; }
    virtual Text GetVarType(Text name) { return find(name).type; }
    virtual Text GetVarUnits(Text name) { return find(name).units; }
    virtual int GetVarItemsize(Text name) { return find(name).itemsize; }
    virtual int GetVarNbytes(Text name) { return find(name).itemsize * find(name).count; }
    virtual Text GetVarLocation(Text name) { return name == "depth" ? "face" : "node"; }

    virtual double GetCurrentTime() { return clock; }
    virtual double GetStartTime() { return 0; }
    virtual double GetEndTime() { throw 42; }
    virtual Text GetTimeUnits() { return "s"; }
    virtual double GetTimeStep() { return settings["step"]; }

    virtual void GetValue(Text name, void *out) { std::memcpy(out, find(name).values, GetVarNbytes(name)); }
    virtual void *GetValuePtr(Text name) { return find(name).values; }
    virtual void GetValueAtIndices(Text name, void *out, int *at, int count) {
        for (int i = 0; i < count; i++) static_cast<double *>(out)[i] = static_cast<double *>(find(name).values)[at[i]];
    }
    virtual void SetValue(Text name, void *in) { std::memcpy(find(name).values, in, GetVarNbytes(name)); }
    virtual void SetValueAtIndices(Text name, int *at, int count, void *in) {
        for (int i = 0; i < count; i++) static_cast<double *>(find(name).values)[at[i]] = static_cast<double *>(in)[i];
    }

    virtual int GetGridRank(int grid) { return grid == 1 ? 0 : 2; }
    virtual int GetGridSize(int grid) { return grid == 0 ? 6 : grid == 1 ? 1 : 4; }
    virtual Text GetGridType(int grid) { return grid == 0 ? "uniform_rectilinear" : grid == 1 ? "scalar" : "unstructured"; }
    virtual void GetGridShape(int, int *out) { give(out, {2, 3}); }
    virtual void GetGridSpacing(int, double *out) { give(out, {10, 20}); }
    virtual void GetGridOrigin(int, double *out) { give(out, {100, 200}); }
    virtual void GetGridX(int, double *out) { give(out, {0, 3, 3, 0}); }
    virtual void GetGridY(int, double *out) { give(out, {0, 0, 6, 6}); }
    virtual void GetGridZ(int, double *) { lacking(); }
    virtual int GetGridNodeCount(int) { return 4; }
    virtual int GetGridEdgeCount(int) { lacking(); }
    virtual int GetGridFaceCount(int) { return 2; }
    virtual void GetGridEdgeNodes(int, int *) { lacking(); }
    virtual void GetGridFaceEdges(int, int *) { lacking(); }
    virtual void GetGridFaceNodes(int, int *out) { give(out, {0, 1, 2, 0, 2, 3}); }
    virtual void GetGridNodesPerFace(int, int *out) { give(out, {3, 3}); }
};

extern "C" Tank *bmi_model_create() { return new Tank; }
extern "C" void bmi_model_destroy(Tank *tank) { delete tank; }
extern "C" Tank *create_nothing() { throw std::runtime_error("no licence"); }
