// The layout of BMI 2.0 in C++: its virtual methods in their order. Those that a model leaves alone throw.
#pragma once

#include <stdexcept>
#include <string>
#include <vector>

class Bmi {
  public:
    using Text = std::string;

    virtual ~Bmi() = default;

    virtual void Initialize(Text file) = 0;
    virtual void Update() = 0;
    virtual void UpdateUntil(double) { lacking(); }
    virtual void Finalize() {}

    virtual Text GetComponentName() = 0;
    virtual int GetInputItemCount() { return GetInputVarNames().size(); }
    virtual int GetOutputItemCount() { return GetOutputVarNames().size(); }
    virtual std::vector<Text> GetInputVarNames() = 0;
    virtual std::vector<Text> GetOutputVarNames() = 0;

    virtual int GetVarGrid(Text name) = 0;
    virtual Text GetVarType(Text name) = 0;
    virtual Text GetVarUnits(Text name) = 0;
    virtual int GetVarItemsize(Text name) = 0;
    virtual int GetVarNbytes(Text name) = 0;
    virtual Text GetVarLocation(Text name) = 0;

    virtual double GetCurrentTime() = 0;
    virtual double GetStartTime() { return 0; }
    virtual double GetEndTime() { lacking(); }
    virtual Text GetTimeUnits() = 0;
    virtual double GetTimeStep() = 0;

    virtual void GetValue(Text name, void *out) = 0;
    virtual void *GetValuePtr(Text) { lacking(); }
    virtual void GetValueAtIndices(Text, void *, int *, int) { lacking(); }
    virtual void SetValue(Text name, void *in) = 0;
    virtual void SetValueAtIndices(Text, int *, int, void *) { lacking(); }

    virtual int GetGridRank(int grid) = 0;
    virtual int GetGridSize(int grid) = 0;
    virtual Text GetGridType(int grid) = 0;
    virtual void GetGridShape(int, int *) { lacking(); }
    virtual void GetGridSpacing(int, double *) { lacking(); }
    virtual void GetGridOrigin(int, double *) { lacking(); }
    virtual void GetGridX(int, double *) { lacking(); }
    virtual void GetGridY(int, double *) { lacking(); }
    virtual void GetGridZ(int, double *) { lacking(); }
    virtual int GetGridNodeCount(int) { lacking(); }
    virtual int GetGridEdgeCount(int) { lacking(); }
    virtual int GetGridFaceCount(int) { lacking(); }
    virtual void GetGridEdgeNodes(int, int *) { lacking(); }
    virtual void GetGridFaceEdges(int, int *) { lacking(); }
    virtual void GetGridFaceNodes(int, int *) { lacking(); }
    virtual void GetGridNodesPerFace(int, int *) { lacking(); }

  private:
    [[noreturn]] static void lacking() { throw std::logic_error("not implemented"); }
};
