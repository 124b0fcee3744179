! Steers a weir so that the level above it meets a target, with the flat interface of Deltares' engines.
! The crest sinks at a speed in proportion to the excess, up to the most that its motor can do.
module controller
  use iso_c_binding
  implicit none
  private

  real(c_double), parameter :: response_time = 1800, fastest = 2e-4_c_double, lowest = 0.5_c_double
  real(c_double), target :: level = 0, crest_level = 0
  real(c_double) :: wanted = 0, now = 0

contains

  function text(characters)
    character(kind=c_char), intent(in) :: characters(*)
    character(len=:), allocatable :: text
    text = ''
    do while (characters(len(text) + 1) /= c_null_char)
      text = text // characters(len(text) + 1)
    end do
  end function

  integer(c_int) function initialize(file) bind(c)
    character(kind=c_char), intent(in) :: file(*)
    now = 0
    initialize = 0
  end function

  integer(c_int) function update(interval) bind(c)
    real(c_double), value :: interval
    crest_level = max(lowest, crest_level - interval * max(-fastest, min(fastest, (level - wanted) / response_time)))
    now = now + interval
    update = 0
  end function

  integer(c_int) function finalize() bind(c)
    finalize = 0
  end function

  subroutine get_start_time(time) bind(c)
    real(c_double), intent(out) :: time
    time = 0
  end subroutine

  subroutine get_end_time(time) bind(c)
    real(c_double), intent(out) :: time
    time = huge(time)
  end subroutine

  subroutine get_current_time(time) bind(c)
    real(c_double), intent(out) :: time
    time = now
  end subroutine

  subroutine get_time_step(step) bind(c)
    real(c_double), intent(out) :: step
    step = 300
  end subroutine

  subroutine get_var(name, address) bind(c)
    character(kind=c_char), intent(in) :: name(*)
    type(c_ptr), intent(out) :: address
    address = c_null_ptr
    if (text(name) == 'level') address = c_loc(level)
    if (text(name) == 'crest_level') address = c_loc(crest_level)
  end subroutine

  ! Settings come as strings.
  subroutine set_var(name, setting) bind(c)
    character(kind=c_char), intent(in) :: name(*), setting(*)
    character(len=64) :: number
    number = text(setting)
    if (text(name) == 'target') read (number, *) wanted
    if (text(name) == 'crest') read (number, *) crest_level
  end subroutine

end module
