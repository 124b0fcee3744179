! The ocean's Basic Model Interface, as the flat functions of NextGen's Fortran ABI. Each takes the handle that
! register_bmi made, and returns 0 for success. The driver does without the functions that are not here.
!
! Grid 0 is the whole globe, of which `global_cell` numbers this rank's cells. Grid 1 is a scalar.
module slab_ocean_bmi
  use, intrinsic :: iso_c_binding
  use slab_ocean
  implicit none

  type variable
    character(32) :: name
    character(12) :: units
  end type

  ! The model's fields in its own order, and then the variables that are no fields.
  integer, parameter :: global_cell = freezing + 1, model_time = freezing + 2
  type(variable), parameter :: variables(model_time) = [ &
    variable('sea_mask', '1'), &
    variable('net_shortwave', 'W m-2'), &
    variable('downward_longwave', 'W m-2'), &
    variable('upward_longwave', 'W m-2'), &
    variable('sensible_heat', 'W m-2'), &
    variable('latent_heat', 'W m-2'), &
    variable('heat_from_ice', 'W m-2'), &
    variable('rainfall', 'kg m-2 s-1'), &
    variable('snowfall', 'kg m-2 s-1'), &
    variable('evaporation', 'kg m-2 s-1'), &
    variable('meltwater', 'kg m-2 s-1'), &
    variable('river_water', 'kg m-2 s-1'), &
    variable('river_ice', 'kg m-2 s-1'), &
    variable('sea_surface_temperature', 'degC'), &
    variable('freezing_potential', 'W m-2'), &
    variable('heat_content', 'J m-2'), &
    variable('water_gained', 'kg m-2'), &
    variable('heat_of_freezing', 'W m-2'), &
    variable('global_cell', '1'), &
    variable('model_time', 's')]

contains

  integer(c_int) function register_bmi(handle) bind(c) result(status)
    type(c_ptr), intent(out) :: handle
    type(slab), pointer :: sea
    allocate (sea, stat=status)
    if (status == 0) handle = c_loc(sea)
  end function

  integer(c_int) function initialize(handle, file) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    character(kind=c_char), intent(in) :: file(*)
    status = start(model(handle), text(file))
  end function

  ! The ocean has no step of its own: it covers each coupling period in one.
  integer(c_int) function update_until(handle, time) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    real(c_double), intent(in) :: time
    type(slab), pointer :: sea
    sea => model(handle)
    status = merge(0, 1, time > sea%time)
    if (status == 0) call advance(sea, time - sea%time)
  end function

  integer(c_int) function finalize(handle) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    type(slab), pointer :: sea
    sea => model(handle)
    deallocate (sea, stat=status)
  end function

  integer(c_int) function get_value_double(handle, name, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    character(kind=c_char), intent(in) :: name(*)
    real(c_double), intent(out) :: out(*)
    type(slab), pointer :: sea
    sea => model(handle)
    status = 0
    select case (place(name))
    case (:0, global_cell)
      status = 1
    case (model_time)
      out(1) = sea%time
    case default
      out(:sea%width * sea%rows) = pack(sea%field(:, :, place(name)), .true.)
    end select
  end function

  integer(c_int) function set_value_double(handle, name, in) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    character(kind=c_char), intent(in) :: name(*)
    real(c_double), intent(in) :: in(*)
    type(slab), pointer :: sea
    sea => model(handle)
    status = 0
    select case (place(name))
    case (:0, global_cell)
      status = 1
    case (model_time)
      sea%time = in(1)
    case default
      sea%field(:, :, place(name)) = reshape(in(:sea%width * sea%rows), [sea%width, sea%rows])
      if (place(name) > river_ice) call diagnose(sea)
    end select
  end function

  ! Cells are numbered from 0: east from longitude 0, and then north from the south pole.
  integer(c_int) function get_value_int(handle, name, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    character(kind=c_char), intent(in) :: name(*)
    integer(c_int), intent(out) :: out(*)
    type(slab), pointer :: sea
    integer :: i, j
    sea => model(handle)
    status = merge(0, 1, place(name) == global_cell)
    if (status /= 0) return
    out(:sea%width * sea%rows) = [((j * sea%columns + sea%first + i, i=0, sea%width - 1), j=0, sea%rows - 1)]
  end function

  integer(c_int) function set_value_int(handle, name, in) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    character(kind=c_char), intent(in) :: name(*)
    integer(c_int), intent(in) :: in
    type(slab), pointer :: sea
    sea => model(handle)
    status = merge(0, 1, text(name) == 'bmi_mpi_comm_handle')
    if (status == 0) sea%comm = in
  end function

  integer(c_int) function get_component_name(handle, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    character(kind=c_char), intent(out) :: out(*)
    status = say(out, 'Slab ocean')
  end function

  integer(c_int) function get_input_item_count(handle, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    integer(c_int), intent(out) :: out
    out = river_ice - is_sea + 1; status = 0
  end function

  integer(c_int) function get_output_item_count(handle, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    integer(c_int), intent(out) :: out
    out = water - temperature + 1; status = 0
  end function

  integer(c_int) function get_input_var_names(handle, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle, out(*)
    status = list(out, variables(is_sea:river_ice))
  end function

  integer(c_int) function get_output_var_names(handle, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle, out(*)
    status = list(out, variables(temperature:water))
  end function

  integer(c_int) function get_var_grid(handle, name, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    character(kind=c_char), intent(in) :: name(*)
    integer(c_int), intent(out) :: out
    out = merge(1, 0, place(name) == model_time); status = merge(0, 1, place(name) > 0)
  end function

  integer(c_int) function get_var_type(handle, name, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    character(kind=c_char), intent(in) :: name(*)
    character(kind=c_char), intent(out) :: out(*)
    status = 1
    if (place(name) > 0) status = say(out, merge('integer', 'double ', place(name) == global_cell))
  end function

  integer(c_int) function get_var_units(handle, name, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    character(kind=c_char), intent(in) :: name(*)
    character(kind=c_char), intent(out) :: out(*)
    status = 1
    if (place(name) > 0) status = say(out, variables(place(name))%units)
  end function

  integer(c_int) function get_var_itemsize(handle, name, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    character(kind=c_char), intent(in) :: name(*)
    integer(c_int), intent(out) :: out
    out = merge(4, 8, place(name) == global_cell); status = merge(0, 1, place(name) > 0)
  end function

  integer(c_int) function get_var_nbytes(handle, name, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    character(kind=c_char), intent(in) :: name(*)
    integer(c_int), intent(out) :: out
    type(slab), pointer :: sea
    sea => model(handle)
    status = get_var_itemsize(handle, name, out)
    if (place(name) /= model_time) out = out * sea%width * sea%rows
  end function

  integer(c_int) function get_var_location(handle, name, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    character(kind=c_char), intent(in) :: name(*)
    character(kind=c_char), intent(out) :: out(*)
    status = say(out, 'node')
  end function

  integer(c_int) function get_current_time(handle, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    real(c_double), intent(out) :: out
    type(slab), pointer :: sea
    sea => model(handle)
    out = sea%time; status = 0
  end function

  integer(c_int) function get_time_units(handle, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    character(kind=c_char), intent(out) :: out(*)
    status = say(out, 's')
  end function

  integer(c_int) function get_grid_type(handle, grid, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    integer(c_int), intent(in) :: grid
    character(kind=c_char), intent(out) :: out(*)
    status = say(out, merge('uniform_rectilinear', 'scalar             ', grid == 0))
  end function

  integer(c_int) function get_grid_rank(handle, grid, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    integer(c_int), intent(in) :: grid
    integer(c_int), intent(out) :: out
    out = merge(2, 0, grid == 0); status = 0
  end function

  integer(c_int) function get_grid_shape(handle, grid, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    integer(c_int), intent(in) :: grid
    integer(c_int), intent(out) :: out(2)
    type(slab), pointer :: sea
    sea => model(handle)
    out = [sea%rows, sea%columns]; status = 0
  end function

  integer(c_int) function get_grid_spacing(handle, grid, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    integer(c_int), intent(in) :: grid
    real(c_double), intent(out) :: out(2)
    type(slab), pointer :: sea
    sea => model(handle)
    out = [180.0_dp / sea%rows, 360.0_dp / sea%columns]; status = 0
  end function

  integer(c_int) function get_grid_origin(handle, grid, out) bind(c) result(status)
    type(c_ptr), intent(in) :: handle
    integer(c_int), intent(in) :: grid
    real(c_double), intent(out) :: out(2)
    status = get_grid_spacing(handle, grid, out)
    out = [-90, 0] + out / 2
  end function

  function model(handle)
    type(c_ptr), intent(in) :: handle
    type(slab), pointer :: model
    call c_f_pointer(handle, model)
  end function

  ! A variable's place in `variables`, or 0.
  integer function place(name)
    character(kind=c_char), intent(in) :: name(*)
    character(:), allocatable :: wanted
    wanted = text(name)
    do place = size(variables), 1, -1
      if (variables(place)%name == wanted) exit
    end do
  end function

  function text(string)
    character(kind=c_char), intent(in) :: string(*)
    character(:), allocatable :: text
    integer :: length
    length = 0
    do while (string(length + 1) /= c_null_char)
      length = length + 1
    end do
    text = transfer(string(:length), repeat(' ', length))
  end function

  integer function say(out, words) result(status)
    character(kind=c_char), intent(out) :: out(*)
    character(*), intent(in) :: words
    out(:len_trim(words) + 1) = transfer(trim(words) // c_null_char, out(:1))
    status = 0
  end function

  integer function list(out, listed) result(status)
    type(c_ptr), intent(in) :: out(*)
    type(variable), intent(in) :: listed(:)
    character(kind=c_char), pointer :: buffer(:)
    integer :: i
    do i = 1, size(listed)
      call c_f_pointer(out(i), buffer, [2048])
      status = say(buffer, listed(i)%name)
    end do
  end function

end module
