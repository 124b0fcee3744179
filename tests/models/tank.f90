! The tanks of tank.c in Fortran, with the flat functions of NextGen's ABI. Its file, which is optional, has
! its step and then the step in which it ends the process with `stop 3`.
!
! Like the example of CSDMS it has a clock in single precision, and names its types `real` and `integer`.
! It numbers its nodes from 1.
module tanks
  use, intrinsic :: iso_c_binding
  implicit none

  type tank
    real(c_double) :: inflow(6) = 0, level(6) = [0, 1, 2, 3, 4, 5]
    real(c_float) :: rate = 0.25, step = 1, clock = 0
    integer(c_int) :: steps = 0, stop_at = 0
  end type

contains

  function model(handle)
    type(c_ptr), intent(in) :: handle
    type(tank), pointer :: model
    call c_f_pointer(handle, model)
  end function

  function text(chars)
    character(kind=c_char), intent(in) :: chars(*)
    character(:), allocatable :: text
    text = ''
    do while (chars(len(text) + 1) /= c_null_char)
      text = text // chars(len(text) + 1)
    end do
  end function

  integer function say(out, words)
    character(kind=c_char), intent(out) :: out(*)
    character(*), intent(in) :: words
    out(:len(words) + 1) = transfer(words // c_null_char, out(:1))
    say = 0
  end function

  integer function list(out, names)
    type(c_ptr), intent(in) :: out(*)
    character(*), intent(in) :: names(:)
    character(kind=c_char), pointer :: buffer(:)
    integer :: i
    do i = 1, size(names)
      call c_f_pointer(out(i), buffer, [2048])
      list = say(buffer, names(i))
    end do
  end function

  ! A variable's place in the tables below, and 0 for none.
  integer function place(name)
    character(kind=c_char), intent(in) :: name(*)
    character(6), parameter :: names(5) = [character(6) :: 'inflow', 'level', 'steps', 'depth', 'rate']
    do place = size(names), 1, -1
      if (names(place) == text(name)) exit
    end do
  end function

  integer(c_int) function register_bmi(this) bind(c) result(status)
    type(c_ptr) :: this
    type(tank), pointer :: t
    status = 0
    allocate (t)
    this = c_loc(t)
  end function

  integer(c_int) function initialize(this, file) bind(c) result(status)
    type(c_ptr) :: this
    character(kind=c_char) :: file(*)
    integer :: unit
    type(tank), pointer :: t
    t => model(this)
    status = 0
    if (text(file) == '') return
    open (newunit=unit, file=text(file))
    read (unit, *) t%step, t%stop_at
    close (unit)
  end function

  integer(c_int) function update(this) bind(c) result(status)
    type(c_ptr) :: this
    type(tank), pointer :: t
    t => model(this)
    status = 0
    t%steps = t%steps + 1
    if (t%steps == t%stop_at) then
      print *, 'the tank bursts'
      stop 3
    end if
    t%level = t%level + t%step * (t%inflow - t%rate * t%level)
    t%clock = t%clock + t%step
  end function

  integer(c_int) function update_until(this, time) bind(c) result(status)
    type(c_ptr) :: this
    real(c_double) :: time
    type(tank), pointer :: t
    t => model(this)
    status = 0
    do while (t%clock < real(time) - t%step / 2)
      status = update(this)
    end do
  end function

  integer(c_int) function finalize(this) bind(c) result(status)
    type(c_ptr) :: this
    type(tank), pointer :: t
    t => model(this)
    status = 0
    deallocate (t)
  end function

  integer(c_int) function get_component_name(this, out) bind(c) result(status)
    type(c_ptr) :: this
    character(kind=c_char) :: out(*)
    status = say(out, 'tank')
  end function

  integer(c_int) function get_input_item_count(this, out) bind(c) result(status)
    type(c_ptr) :: this
    integer(c_int) :: out
    status = 0
    out = 1
  end function

  integer(c_int) function get_output_item_count(this, out) bind(c) result(status)
    type(c_ptr) :: this
    integer(c_int) :: out
    status = 0
    out = 3
  end function

  integer(c_int) function get_input_var_names(this, out) bind(c) result(status)
    type(c_ptr) :: this
    type(c_ptr) :: out(*)
    status = list(out, ['inflow'])
  end function

  integer(c_int) function get_output_var_names(this, out) bind(c) result(status)
    type(c_ptr) :: this
    type(c_ptr) :: out(*)
    status = list(out, ['level', 'steps', 'depth'])
  end function

  integer(c_int) function get_var_grid(this, name, out) bind(c) result(status)
    type(c_ptr) :: this
    character(kind=c_char) :: name(*)
    integer(c_int) :: out
    integer, parameter :: table(0:5) = [-1, 0, 0, 1, 2, 1]
    out = table(place(name))
    status = merge(1, 0, out < 0)
  end function

  integer(c_int) function get_var_itemsize(this, name, out) bind(c) result(status)
    type(c_ptr) :: this
    character(kind=c_char) :: name(*)
    integer(c_int) :: out
    integer, parameter :: table(0:5) = [-1, 8, 8, 4, 4, 4]
    out = table(place(name))
    status = merge(1, 0, out < 0)
  end function

  integer(c_int) function get_var_nbytes(this, name, out) bind(c) result(status)
    type(c_ptr) :: this
    character(kind=c_char) :: name(*)
    integer(c_int) :: out
    integer, parameter :: table(0:5) = [-1, 48, 48, 4, 8, 4]
    out = table(place(name))
    status = merge(1, 0, out < 0)
  end function

  integer(c_int) function get_var_type(this, name, out) bind(c) result(status)
    type(c_ptr) :: this
    character(kind=c_char) :: name(*), out(*)
    character(16), parameter :: table(5) = &
      [character(16) :: 'double precision', 'double precision', 'integer', 'real', 'real']
    status = 1
    if (place(name) > 0) status = say(out, table(place(name)))
  end function

  integer(c_int) function get_var_units(this, name, out) bind(c) result(status)
    type(c_ptr) :: this
    character(kind=c_char) :: name(*), out(*)
    character(5), parameter :: table(5) = &
      [character(5) :: 'm s-1', 'm', 'none', 'm', 's-1']
    status = 1
    if (place(name) > 0) status = say(out, table(place(name)))
  end function

  integer(c_int) function get_var_location(this, name, out) bind(c) result(status)
    type(c_ptr) :: this
    character(kind=c_char) :: name(*), out(*)
    character(4), parameter :: table(5) = &
      [character(4) :: 'node', 'node', 'node', 'face', 'node']
    status = 1
    if (place(name) > 0) status = say(out, table(place(name)))
  end function

  integer(c_int) function get_current_time(this, out) bind(c) result(status)
    type(c_ptr) :: this
    real(c_double) :: out
    type(tank), pointer :: t
    t => model(this)
    status = 0
    out = t%clock
  end function

  integer(c_int) function get_time_step(this, out) bind(c) result(status)
    type(c_ptr) :: this
    real(c_double) :: out
    type(tank), pointer :: t
    t => model(this)
    status = 0
    out = t%step
  end function

  integer(c_int) function get_time_units(this, out) bind(c) result(status)
    type(c_ptr) :: this
    character(kind=c_char) :: out(*)
    status = say(out, 's')
  end function

  integer(c_int) function get_value_double(this, name, out) bind(c) result(status)
    type(c_ptr) :: this
    character(kind=c_char) :: name(*)
    real(c_double) :: out(6)
    type(tank), pointer :: t
    t => model(this)
    status = 0
    select case (text(name))
    case ('inflow'); out = t%inflow
    case ('level'); out = t%level
    case default; status = 1
    end select
  end function

  integer(c_int) function get_value_float(this, name, out) bind(c) result(status)
    type(c_ptr) :: this
    character(kind=c_char) :: name(*)
    real(c_float) :: out(*)
    type(tank), pointer :: t
    t => model(this)
    status = 0
    select case (text(name))
    case ('depth'); out(:2) = real(t%level(:2))
    case ('rate'); out(1) = t%rate
    case default; status = 1
    end select
  end function

  integer(c_int) function get_value_int(this, name, out) bind(c) result(status)
    type(c_ptr) :: this
    character(kind=c_char) :: name(*)
    integer(c_int) :: out
    type(tank), pointer :: t
    t => model(this)
    status = 0
    select case (text(name))
    case ('steps'); out = t%steps
    case default; status = 1
    end select
  end function

  integer(c_int) function set_value_double(this, name, in) bind(c) result(status)
    type(c_ptr) :: this
    character(kind=c_char) :: name(*)
    real(c_double) :: in(6)
    type(tank), pointer :: t
    t => model(this)
    status = 0
    select case (text(name))
    case ('inflow'); t%inflow = in
    case ('level'); t%level = in
    case default; status = 1
    end select
  end function

  integer(c_int) function set_value_float(this, name, in) bind(c) result(status)
    type(c_ptr) :: this
    character(kind=c_char) :: name(*)
    real(c_float) :: in
    type(tank), pointer :: t
    t => model(this)
    status = 0
    select case (text(name))
    case ('rate'); t%rate = in
    case default; status = 1
    end select
  end function

  integer(c_int) function set_value_int(this, name, in) bind(c) result(status)
    type(c_ptr) :: this
    character(kind=c_char) :: name(*)
    integer(c_int) :: in
    type(tank), pointer :: t
    t => model(this)
    status = 0
    select case (text(name))
    case ('steps'); t%steps = in
    case default; status = 1
    end select
  end function

  integer(c_int) function get_grid_type(this, grid, out) bind(c) result(status)
    type(c_ptr) :: this
    integer(c_int) :: grid
    character(kind=c_char) :: out(*)
    character(19), parameter :: table(0:2) = [character(19) :: 'uniform_rectilinear', 'scalar', 'unstructured']
    status = say(out, table(grid))
  end function

  integer(c_int) function get_grid_rank(this, grid, out) bind(c) result(status)
    type(c_ptr) :: this
    integer(c_int) :: grid, out
    status = 0
    out = merge(0, 2, grid == 1)
  end function

  integer(c_int) function get_grid_size(this, grid, out) bind(c) result(status)
    type(c_ptr) :: this
    integer(c_int) :: grid, out
    integer, parameter :: table(0:2) = [6, 1, 4]
    status = 0
    out = table(grid)
  end function

  integer(c_int) function get_grid_shape(this, grid, out) bind(c) result(status)
    type(c_ptr) :: this
    integer(c_int) :: grid, out(2)
    status = 0
    out = [2, 3]
  end function

  integer(c_int) function get_grid_spacing(this, grid, out) bind(c) result(status)
    type(c_ptr) :: this
    integer(c_int) :: grid
    real(c_double) :: out(2)
    status = 0
    out = [10, 20]
  end function

  integer(c_int) function get_grid_origin(this, grid, out) bind(c) result(status)
    type(c_ptr) :: this
    integer(c_int) :: grid
    real(c_double) :: out(2)
    status = 0
    out = [100, 200]
  end function

  integer(c_int) function get_grid_x(this, grid, out) bind(c) result(status)
    type(c_ptr) :: this
    integer(c_int) :: grid
    real(c_double) :: out(4)
    status = 0
    out = [0, 3, 3, 0]
  end function

  integer(c_int) function get_grid_y(this, grid, out) bind(c) result(status)
    type(c_ptr) :: this
    integer(c_int) :: grid
    real(c_double) :: out(4)
    status = 0
    out = [0, 0, 6, 6]
  end function

  integer(c_int) function get_grid_face_count(this, grid, out) bind(c) result(status)
    type(c_ptr) :: this
    integer(c_int) :: grid, out
    status = 0
    out = 2
  end function

  integer(c_int) function get_grid_nodes_per_face(this, grid, out) bind(c) result(status)
    type(c_ptr) :: this
    integer(c_int) :: grid, out(2)
    status = 0
    out = 3
  end function

  integer(c_int) function get_grid_face_nodes(this, grid, out) bind(c) result(status)
    type(c_ptr) :: this
    integer(c_int) :: grid, out(6)
    status = 0
    out = [1, 2, 3, 1, 3, 4]
  end function

end module
